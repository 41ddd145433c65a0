//! Orders each block's instructions to hide latencies and to issue two at once.
//!
//! Loads keep their order, stores keep theirs, and no store passes a load. A load may pass a store
//! only if neither is volatile and it provably reads other bytes.

use hyperstep_isa::Size;
use hyperstep_isa::pipeline::{NARROW_LOAD, Unit};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::analysis::cfg::Cfg;
use crate::analysis::liveness::live_out;
use crate::analysis::memory::{Place, may_swap};
use crate::ir::{Area, Form, Function, Inst, Op, Operand, Value};
use crate::target::timing::{AFTER_MODE_CHANGE, BEFORE_MODE_CHANGE, latency, unit};

/// How far an instruction may move up. This keeps the time taken linear.
const WINDOW: usize = 64;
/// A load is compared with this many stores at most, for the same reason.
const MOST_STORES_PASSED: usize = 16;
/// With this many values live, no more are made ahead of their turn.
const MOST_LIVE: usize = 46;

pub fn before_assignment(function: &mut Function) {
    schedule(function);
}

/// Spill code may stall, so the stretches that have any are ordered again.
pub fn around_spills(function: &mut Function) {
    if function.frame.spill_bytes > 0 {
        schedule(function);
    }
}

fn schedule(function: &mut Function) {
    let assigned = function.form == Form::Assigned;
    let (cfg, live) = (Cfg::new(function), live_out(function));
    for (id, block) in
        function.blocks.iter_mut().enumerate().filter(|(_, block)| !block.cold && !block.scheduled)
    {
        let flags_live = matches!(block.terminator().op, Op::Branch(_));
        // Arguments and results stay next to their calls, where they can keep their registers.
        let pinned = |inst: &Inst| {
            inst.op.is_barrier()
                || !assigned && inst.uses().chain(inst.defs.iter().copied()).any(Value::is_fixed)
        };
        let spills =
            |inst: &Inst| matches!(inst.args.first(), Some(Operand::Stack(Area::Spill, _)));
        let wanted =
            |region: &&mut [Inst]| region.len() > 2 && (!assigned || region.iter().any(spills));
        for region in block.insts.split_mut(pinned).filter(wanted) {
            let hot = cfg.depth[id] > 0 || region.iter().any(|inst| unit(inst.op) == Unit::Fpu);
            let (eager, live) = if assigned { (false, 0) } else { (hot, live[id].len()) };
            let order = Graph::new(region, flags_live).order(region, eager, live);
            let ordered: Vec<_> = order.into_iter().map(|index| region[index].clone()).collect();
            region.clone_from_slice(&ordered);
        }
    }
}

#[derive(Clone, Default)]
struct Node {
    /// Later instructions that must wait, and for how many cycles.
    waiting: SmallVec<[(usize, u32); 4]>,
    /// The instructions whose results this reads.
    inputs: SmallVec<[usize; 3]>,
    readers: u32,
    blockers: u32,
    ready_at: u32,
    /// The cycles from here to the end of the longest chain.
    height: u32,
}

struct Graph(Vec<Node>);

impl Graph {
    fn new(insts: &[Inst], flags_live: bool) -> Self {
        let mut graph = Self(vec![Node::default(); insts.len()]);
        graph.follow_values(insts);
        graph.follow_flags(insts, flags_live);
        graph.follow_modes(insts);
        for index in (0..insts.len()).rev() {
            let own = if unit(insts[index].op) == Unit::Fpu { 4 } else { 0 };
            let below =
                graph.0[index].waiting.iter().map(|&(next, cycles)| graph.0[next].height + cycles);
            graph.0[index].height = below.max().unwrap_or(0).max(own);
        }
        graph
    }

    fn wait(&mut self, first: usize, second: usize, cycles: u32) {
        if first != second {
            self.0[first].waiting.push((second, cycles));
            self.0[second].blockers += 1;
        }
    }

    fn follow_values(&mut self, insts: &[Inst]) {
        let mut writers: FxHashMap<Value, usize> = FxHashMap::default();
        let mut readers: FxHashMap<Value, Vec<usize>> = FxHashMap::default();
        let mut last_spill = FxHashMap::default();
        let (mut last_load, mut stores) = (None, Vec::new());
        for (index, inst) in insts.iter().enumerate() {
            if let Some(&slot @ Operand::Stack(Area::Spill, _)) = inst.args.first() {
                // Nothing else can reach a spill slot.
                last_spill
                    .insert(slot, index)
                    .into_iter()
                    .for_each(|earlier| self.wait(earlier, index, 1));
            } else if inst.op.access().is_some() {
                let version = inst.args[0].value().and_then(|base| writers.get(&base).copied());
                let place = Place::of(inst).map(|place| place.rebased(|base| (base, version)));
                let is_load = matches!(inst.op, Op::Load(_));
                let passes = |&(age, store): &(usize, &(usize, Option<_>))| {
                    is_load
                        && age < MOST_STORES_PASSED
                        && may_swap(store.1.as_ref(), place.as_ref())
                };
                let store = stores
                    .iter()
                    .rev()
                    .enumerate()
                    .find(|store| !passes(store))
                    .map(|(_, store)| store.0);
                store.into_iter().chain(last_load).for_each(|earlier| self.wait(earlier, index, 1));
                if is_load { last_load = Some(index) } else { stores.push((index, place)) }
            }
            for value in inst.uses() {
                if let Some(&writer) = writers.get(&value) {
                    self.wait(writer, index, latency(&insts[writer], value, inst));
                    self.0[index].inputs.push(writer);
                    self.0[writer].readers += 1;
                }
                readers.entry(value).or_default().push(index);
            }
            for &def in &inst.defs {
                readers
                    .remove(&def)
                    .into_iter()
                    .flatten()
                    .for_each(|reader| self.wait(reader, index, 0));
                writers
                    .insert(def, index)
                    .into_iter()
                    .for_each(|writer| self.wait(writer, index, 1));
            }
        }
    }

    /// Most instructions set flags that nobody tests. They only have to stay out of the way.
    fn follow_flags(&mut self, insts: &[Inst], live_at_end: bool) {
        let (mut writers, mut tests) = (Vec::new(), Vec::new());
        let mut producer = None;
        for (index, inst) in insts.iter().enumerate() {
            if let Op::MoveIf(_) = inst.op {
                if let Some(last) = writers.pop() {
                    writers.drain(..).for_each(|writer| self.wait(writer, last, 0));
                    (producer, tests) = (Some(last), Vec::new());
                }
                producer.into_iter().for_each(|producer| self.wait(producer, index, 1));
                tests.push(index);
            } else if inst.writes_flags() {
                tests.iter().for_each(|&test| self.wait(test, index, 0));
                writers.push(index);
            }
        }
        if live_at_end && let Some(last) = writers.pop() {
            writers.into_iter().for_each(|writer| self.wait(writer, last, 0));
        }
    }

    fn follow_modes(&mut self, insts: &[Inst]) {
        let (mut switch, mut users) = (None, Vec::new());
        for (index, inst) in insts.iter().enumerate().filter(|(_, inst)| unit(inst.op) != Unit::Alu)
        {
            switch.into_iter().for_each(|switch| self.wait(switch, index, 1 + AFTER_MODE_CHANGE));
            if let Op::SetMode(_) = inst.op {
                users.drain(..).for_each(|user| self.wait(user, index, 1 + BEFORE_MODE_CHANGE));
                switch = Some(index);
            } else {
                users.push(index);
            }
        }
    }

    /// Fills cycle after cycle. If `eager`, the longest chain goes first. Otherwise instructions
    /// only move to fill a stall, which needs fewer registers and so gives shorter code.
    fn order(mut self, insts: &[Inst], eager: bool, mut live: usize) -> Vec<usize> {
        let (mut order, mut window) = (Vec::with_capacity(insts.len()), Vec::new());
        let (mut cycle, mut issued) = (0, None);
        let overwrites = |index: usize| {
            insts[index].defs.iter().all(|&def| insts[index].args.contains(&def.into()))
        };
        while order.len() < insts.len() {
            window.extend((order.len() + window.len()..insts.len()).take(WINDOW - window.len()));
            let can_issue = |&(position, &index): &(usize, &usize)| {
                let (node, unit) = (&self.0[index], unit(insts[index].op));
                let has_slot = issued.is_none_or(|other| other != unit && unit != Unit::Control);
                let has_room = live < MOST_LIVE || position < 4 || overwrites(index);
                node.blockers == 0 && node.ready_at <= cycle && has_slot && has_room
            };
            let urgency = |&(_, &index): &(usize, &usize)| {
                std::cmp::Reverse(if eager { self.0[index].height } else { 0 })
            };
            let Some((position, &index)) =
                window.iter().enumerate().filter(can_issue).min_by_key(urgency)
            else {
                (cycle, issued) = (cycle + 1, None);
                continue;
            };
            window.remove(position);
            order.push(index);
            let node = std::mem::take(&mut self.0[index]);
            self.0[index].readers = node.readers;
            for (next, cycles) in node.waiting {
                self.0[next].blockers -= 1;
                self.0[next].ready_at = self.0[next].ready_at.max(cycle + cycles);
            }
            live += usize::from(node.readers > 0);
            for input in node.inputs {
                self.0[input].readers -= 1;
                live -= usize::from(self.0[input].readers == 0);
            }
            let (op, second) = (insts[index].op, issued.is_some());
            issued = Some(unit(op));
            if matches!(op, Op::Load(access) if access.size < Size::Word) {
                (cycle, issued) = (cycle + 1 + NARROW_LOAD, None);
            } else if second || unit(op) == Unit::Control {
                (cycle, issued) = (cycle + 1, None);
            }
        }
        order
    }
}
