//! Merges the two sides of a copy wherever they are never live together.

use super::{Partner, partners, remove_idle_copies};
use crate::analysis::cfg::Cfg;
use crate::analysis::liveness::{self, Occupancy, Segments};
use crate::ir::{Function, Value};

struct Classes {
    leader: Vec<Value>,
    /// A class's segments move from here to `merged` when it is first considered.
    original: Vec<Segments>,
    merged: Vec<Occupancy>,
    partners: Vec<Option<Partner>>,
}

pub fn coalesce(function: &mut Function) {
    // A second return from `setjmp` must find the old values, so none may share a stack slot.
    if function.resumable {
        return;
    }
    let cfg = Cfg::new(function);
    let mut copies = Vec::new();
    for (id, block) in function.blocks.iter().enumerate() {
        let moves = block.insts.iter().filter_map(|inst| inst.as_move());
        let moves = moves.filter(|(to, from)| !to.is_fixed() && !from.is_fixed());
        // A copy left on an edge also costs a jump.
        let weight = cfg.frequency(function, id) * if block.on_edge { 1.5 } else { 1.0 };
        copies.extend(moves.map(|copy| (weight, copy)));
    }
    copies.sort_by(|a, b| b.0.total_cmp(&a.0));
    let original = liveness::segments(function);
    let mut classes = Classes {
        leader: (0..original.len() as u32).map(Value).collect(),
        merged: function.table(Occupancy::default()),
        partners: partners(function),
        original,
    };
    copies.into_iter().for_each(|(_, (to, from))| classes.try_merge(to, from));
    function.insts_mut().for_each(|inst| inst.rename(|value| classes.find(value)));
    remove_idle_copies(function);
}

impl Classes {
    fn find(&mut self, mut value: Value) -> Value {
        while self.leader[value.index()] != value {
            self.leader[value.index()] = self.leader[self.leader[value.index()].index()];
            value = self.leader[value.index()];
        }
        value
    }

    /// Two classes with the smaller first, unless they overlap.
    fn apart(&mut self, a: Value, b: Value) -> Option<(usize, usize)> {
        let mut pair = [self.find(a).index(), self.find(b).index()];
        pair.iter().for_each(|&class| self.merged[class].occupy(self.original[class].drain(..)));
        pair.sort_by_key(|&class| self.merged[class].segments().len());
        let [small, large] = pair;
        (small != large && self.merged[large].is_free(self.merged[small].segments()))
            .then_some((small, large))
    }

    fn try_merge(&mut self, a: Value, b: Value) {
        let Some((small, large)) = self.apart(a, b) else { return };
        if let (Some(x), Some(y)) = (self.partners[small], self.partners[large]) {
            match self.apart(x.value, y.value) {
                Some(others) if x.is_upper == y.is_upper => self.merge(others),
                _ => return,
            }
        }
        self.merge((small, large));
    }

    fn merge(&mut self, (small, large): (usize, usize)) {
        let absorbed = std::mem::take(&mut self.merged[small]);
        self.merged[large].occupy(absorbed.segments());
        self.leader[small] = Value(large as u32);
        self.partners[large] = self.partners[large].or(self.partners[small]);
    }
}
