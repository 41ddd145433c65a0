//! Calls past the functions that only jump to another, such as a C name for a Rust function.

use hyperstep_isa::Cond;
use rustc_hash::FxHashMap;

use super::{Item, Piece};
use crate::ir::Target;

pub fn bypass(pieces: &mut [Piece]) {
    let forwarded: FxHashMap<_, _> =
        pieces.iter().filter_map(|piece| Some((piece.target, destination(piece)?))).collect();
    for item in pieces.iter_mut().flat_map(|piece| &mut piece.items) {
        if let Item::Call(target) | Item::Jump(Cond::Always, target) = item {
            *target = forwarded.get(target).copied().unwrap_or(*target);
        }
    }
}

fn destination(piece: &Piece) -> Option<Target> {
    let is_code =
        |item: &&Item| !matches!(item, Item::Label(_) | Item::Origin(_) | Item::Frame(..));
    let mut code = piece.items.iter().filter(is_code);
    match (code.next(), code.next()) {
        (Some(&Item::Jump(Cond::Always, callee @ Target::Function(_))), None) => Some(callee),
        _ => None,
    }
}
