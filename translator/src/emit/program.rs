//! Emits everything that a program keeps.

use super::function::{Setting, function};
use super::{Code, Piece, forwarders, runtime, spacing};
use crate::context::Context;
use crate::ir::{Module, Target};
use crate::placement::Placement;
use crate::read::Region;

pub fn program(module: Module, context: &Context, placement: &Placement) -> Code {
    let Module { functions, roots, mut labels, .. } = module;
    let Context { modes, stack_checks, clobbers, near, .. } = context;
    let start_returns = functions.iter().any(|f| f.address == roots.start && f.returns());
    let mut pieces = vec![runtime::start(&roots, start_returns, modes, !near.is_empty())];
    pieces.extend(placement.routines().map(|(routine, region)| runtime::routine(routine, region)));
    for code in functions {
        let Some(region) = placement.region(Target::Function(code.address)) else { continue };
        // What it calls and reads keeps its place.
        let gives_way = context.options.debug_in_dram
            && region == Region::Local
            && context.program.shows_variables(code.address);
        let setting = Setting {
            modes,
            near,
            region: if gives_way { Region::Dram } else { region },
            marks: context.options.debug,
            guard: roots.stack_guard.filter(|_| stack_checks.contains(&code.address)),
            for_speed: context.is_for_speed(&code),
            has_handlers: !roots.handlers.is_empty(),
        };
        code.blocks
            .iter()
            .filter_map(|block| block.label)
            .for_each(|label| _ = labels.remove(&label));
        pieces.extend(function(code, &setting));
    }
    pieces.extend((!labels.is_empty()).then(|| runtime::strays(labels)));
    for &(number, handler) in &roots.handlers {
        pieces.push(runtime::handler(number, handler, clobbers.of_function(Some(handler)), modes));
    }
    if context.options.optimise && !context.options.debug {
        forwarders::bypass(&mut pieces);
    }
    let is_called =
        |piece: &&mut Piece| matches!(piece.target, Target::Function(_) | Target::Routine(_));
    for piece in pieces.iter_mut().filter(is_called) {
        piece.pads_entry = context.options.tune && piece.region == Region::Local;
    }
    pieces.iter_mut().for_each(spacing::keep_clear_of_mode_changes);
    Code { pieces, checked: stack_checks.clone(), roots, near: near.clone() }
}
