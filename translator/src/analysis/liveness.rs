//! Where each register holds something that is still needed.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::ir::{Function, Value};

/// A range of positions. Instruction `n`, counted through the function, reads at position `2n`
/// and writes at `2n + 1`.
pub type Segment = (u32, u32);
pub type Segments = SmallVec<[Segment; 2]>;

/// The values live at the end of each block. Each is followed back from its uses, so the time
/// taken is proportional to the answer.
pub fn live_out(function: &Function) -> Vec<Vec<Value>> {
    const NONE: usize = usize::MAX;
    let predecessors = function.predecessors();
    let (mut written_in, mut read_in) = (function.table(NONE), function.table(NONE));
    // A value, whether this is a read of what came from another block or a write, and the block.
    let mut events = Vec::new();
    for (id, block) in function.blocks.iter().enumerate() {
        for inst in &block.insts {
            for value in inst.uses().filter(|value| written_in[value.index()] != id) {
                if std::mem::replace(&mut read_in[value.index()], id) != id {
                    events.push((value, true, id));
                }
            }
            for &def in &inst.defs {
                if std::mem::replace(&mut written_in[def.index()], id) != id {
                    events.push((def, false, id));
                }
            }
        }
    }
    events.retain(|event| read_in[event.0.index()] != NONE);
    events.sort_unstable();
    let count = function.blocks.len();
    let (mut live, mut stops): (Vec<Vec<Value>>, _) = (vec![Vec::new(); count], vec![None; count]);
    let mut pending = Vec::new();
    for group in events.chunk_by(|a, b| a.0 == b.0) {
        let value = group[0].0;
        group.iter().for_each(|event| stops[event.2] = Some(value));
        pending.extend(group.iter().filter(|event| event.1).map(|event| event.2));
        while let Some(block) = pending.pop() {
            for &source in &predecessors[block] {
                if live[source].last() != Some(&value) {
                    live[source].push(value);
                    if stops[source].replace(value) != Some(value) {
                        pending.push(source);
                    }
                }
            }
        }
    }
    live
}

/// Each value's segments, in rising order.
pub fn segments(function: &Function) -> Vec<Segments> {
    let mut all: Vec<Segments> = function.table(SmallVec::new());
    let mut add = |value: Value, start: u32, end: u32| match all[value.index()].last_mut() {
        Some(later) if later.0 <= end => later.0 = start,
        _ => all[value.index()].push((start, end)),
    };
    let mut ends: Vec<Option<u32>> = function.table(None);
    let mut position = 2 * function.insts().count() as u32;
    for (block, mut open) in function.blocks.iter().zip(live_out(function)).rev() {
        open.iter().for_each(|value| ends[value.index()] = Some(position));
        for inst in block.insts.iter().rev() {
            position -= 2;
            for &def in &inst.defs {
                add(def, position + 1, ends[def.index()].take().unwrap_or(position + 2));
            }
            for value in inst.uses() {
                ends[value.index()].get_or_insert_with(|| {
                    open.push(value);
                    position + 1
                });
            }
        }
        for value in open {
            if let Some(end) = ends[value.index()].take() {
                add(value, position, end);
            }
        }
    }
    all.iter_mut().for_each(|segments| segments.reverse());
    all
}

/// Segments that do not overlap, as their ends by their starts.
#[derive(Clone, Default)]
pub struct Occupancy(BTreeMap<u32, u32>);

impl Occupancy {
    pub fn is_free(&self, segments: impl IntoIterator<Item = Segment>) -> bool {
        let free =
            |(start, end)| self.0.range(..end).next_back().is_none_or(|(_, &until)| until <= start);
        segments.into_iter().all(free)
    }

    pub fn occupy(&mut self, segments: impl IntoIterator<Item = Segment>) {
        self.0.extend(segments);
    }

    pub fn segments(&self) -> impl ExactSizeIterator<Item = Segment> + '_ {
        self.0.iter().map(|(&start, &end)| (start, end))
    }
}
