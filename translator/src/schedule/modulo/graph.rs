//! What a schedule must respect: the units that each instruction holds, and who waits for whom.

use hyperstep_isa::Size;
use hyperstep_isa::pipeline::{NARROW_LOAD, TAKEN_BRANCH, Unit};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::ties::{Chain, tie};
use super::{Carried, Pass};
use crate::ir::{Function, Inst, Op, Operand, Value};
use crate::target::flags::serves;
use crate::target::timing::{latency, unit};

/// Masks of the two units.
pub const ALU: u8 = 1;
pub const FPU: u8 = 2;
const BOTH: u8 = ALU | FPU;

/// What the end of a loop holds if the hardware does not repeat it: the count, and a taken branch.
pub const LOOP_BRANCH: [u8; 2 + TAKEN_BRANCH as usize] = [ALU, BOTH, BOTH, BOTH, BOTH];

/// Instructions that issue back to back because they share flags, as the units held in each cycle.
pub type Bundle = SmallVec<[u8; 4]>;

/// Where an instruction stands in its bundle.
#[derive(Clone, Copy)]
pub struct Member {
    pub bundle: usize,
    pub first: i32,
    /// The cycle in which it last reads, and writes.
    pub last: i32,
}

/// Bundle `to` issues at least `cycles` after bundle `from`. That is negative if it is in a later pass.
#[derive(Clone, Copy)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub cycles: i32,
    pub crosses_passes: bool,
}

pub struct Graph {
    pub interval: i32,
    pub in_hardware: bool,
    pub insts: Vec<Inst>,
    pub carried: Vec<Carried>,
    pub members: Vec<Member>,
    pub bundles: Vec<Bundle>,
    pub chains: Vec<Chain>,
    /// How many machine instructions `insts` become.
    pub machine_insts: i32,
    /// Each result's readers, with 1 for those that read it in the next pass.
    pub readers: FxHashMap<Value, Vec<(usize, i32)>>,
    pub writers: FxHashMap<Value, usize>,
    needed: Vec<Edge>,
}

impl Graph {
    pub fn new(function: &mut Function, pass: &Pass, interval: i32) -> Self {
        let (insts, chains) = tie(function, pass, interval);
        let defs = insts
            .iter()
            .enumerate()
            .flat_map(|(index, inst)| inst.defs.iter().map(move |&def| (def, index)));
        let mut graph = Self {
            interval,
            in_hardware: pass.in_hardware,
            writers: defs.collect(),
            insts,
            carried: pass.carried.clone(),
            members: Vec::new(),
            bundles: Vec::new(),
            chains,
            machine_insts: 0,
            readers: FxHashMap::default(),
            needed: Vec::new(),
        };
        (0..graph.insts.len()).for_each(|index| graph.bundle(index));
        graph.follow_values();
        let orders =
            pass.orders.iter().map(|order| graph.edge(order.earlier, order.later, 1, order.passes));
        graph.needed.extend(orders.collect::<Vec<_>>());
        graph
    }

    fn shares_flags(&self, index: usize) -> bool {
        let (inst, Some(before)) =
            (&self.insts[index], index.checked_sub(1).map(|at| &self.insts[at]))
        else {
            return false;
        };
        let (Op::Select(cond) | Op::Branch(cond)) = inst.op else { return false };
        let is_copy_of_result = |arg: &Operand| {
            let copy =
                arg.value().and_then(|value| self.writers.get(&value)).filter(|&&at| at > index);
            let source = copy.and_then(|&at| self.writers.get(&self.insts[at].args[0].value()?));
            source.is_some_and(|&at| {
                at < index && self.members[at].bundle == self.members[index - 1].bundle
            })
        };
        let same_test = matches!(before.op, Op::Select(_)) && before.args[..2] == inst.args[..2];
        (same_test || serves(before, cond, inst.args[0], inst.args[1]).is_some())
            && !inst.args.iter().any(is_copy_of_result)
    }

    fn bundle(&mut self, index: usize) {
        let (op, shares_flags) = (self.insts[index].op, self.shares_flags(index));
        if !shares_flags {
            self.bundles.push(Bundle::new());
        }
        let bundle = self.bundles.len() - 1;
        let slots = &mut self.bundles[bundle];
        let first = slots.len() as i32;
        slots.extend((matches!(op, Op::Select(_) | Op::Branch(_)) && !shares_flags).then_some(ALU));
        let last = slots.len() as i32;
        slots.push(match op {
            Op::Branch(_) => BOTH,
            _ if unit(op) == Unit::Fpu => FPU,
            _ => ALU,
        });
        if matches!(op, Op::Load(access) if access.size < Size::Word) {
            slots.extend([BOTH; NARROW_LOAD as usize]);
        }
        self.machine_insts += last - first + 1;
        self.members.push(Member { bundle, first, last });
    }

    fn edge(&self, from: usize, to: usize, latency: i32, passes: i32) -> Edge {
        let (from, to) = (self.members[from], self.members[to]);
        let cycles = from.last + latency - to.first - passes * self.interval;
        Edge { from: from.bundle, to: to.bundle, cycles, crosses_passes: passes > 0 }
    }

    /// The cycles from the instruction that makes `result` to one that reads it, perhaps in the next pass.
    pub fn latency(&self, result: Value, reader: usize) -> i32 {
        let mut reader = self.insts[reader].clone();
        let carriers = self.carried.iter().filter(|carried| carried.next == result.into());
        carriers.for_each(|carried| {
            reader.rename(|value| if value == carried.value { result } else { value })
        });
        latency(&self.insts[self.writers[&result]], result, &reader) as i32
    }

    fn follow_values(&mut self) {
        let nexts: FxHashMap<Value, Value> = self
            .carried
            .iter()
            .filter_map(|carried| Some((carried.value, carried.next.value()?)))
            .collect();
        let source = |value: Value| nexts.get(&value).map_or((value, 0), |&next| (next, 1));
        for (index, inst) in self.insts.iter().enumerate() {
            for (result, passes) in inst.uses().map(source) {
                let Some(&writer) = self.writers.get(&result) else { continue };
                self.readers.entry(result).or_default().push((index, passes));
                self.needed.push(self.edge(writer, index, self.latency(result, index), passes));
            }
        }
        for (index, inst) in self.insts.iter().enumerate() {
            let overwritten = inst.op.overwritten().and_then(|at| inst.args[at].value());
            let Some((result, own)) = overwritten.map(source) else { continue };
            for &(reader, passes) in
                self.readers[&result].iter().filter(|&&reader| reader != (index, own))
            {
                self.needed.push(self.edge(reader, index, 1, own - passes));
            }
        }
    }

    /// With `without_copies`, each value must also be read before the next pass makes it anew.
    pub fn edges(&self, without_copies: bool) -> Vec<Edge> {
        let mut edges = self.needed.clone();
        for &Chain { head, tail } in &self.chains {
            let writer = self.writers[&tail];
            if writer != head {
                edges.push(self.edge(
                    writer,
                    head,
                    latency(&self.insts[writer], tail, &self.insts[head]) as i32,
                    1,
                ));
            }
            let readers = self.readers.get(&tail).into_iter().flatten();
            let readers = readers.filter(|reader| without_copies && reader.0 != head);
            edges.extend(readers.map(|&(reader, passes)| self.edge(reader, head, 1, 1 - passes)));
        }
        edges.retain(|edge| edge.from != edge.to || edge.cycles > 0);
        edges
    }

    /// No shorter interval has room for every instruction.
    pub fn shortest_interval(&self) -> i32 {
        let slots = || {
            self.bundles.iter().flatten().chain(LOOP_BRANCH.iter().filter(|_| !self.in_hardware))
        };
        [ALU, FPU]
            .map(|unit| slots().filter(|&&slot| slot & unit != 0).count() as i32)
            .into_iter()
            .fold(1, i32::max)
    }

    /// The earliest time of each bundle, unless a cycle of edges does not fit in the interval.
    pub fn earliest(&self, edges: &[Edge]) -> Option<Vec<i32>> {
        /// Edges mostly follow the order of the instructions, so times settle in a few rounds or never.
        const ROUNDS: usize = 16;
        let mut times = vec![0; self.bundles.len()];
        for _ in 0..ROUNDS {
            let mut settled = true;
            for edge in edges {
                if times[edge.to] < times[edge.from] + edge.cycles {
                    (times[edge.to], settled) = (times[edge.from] + edge.cycles, false);
                }
            }
            if settled {
                return Some(times);
            }
        }
        None
    }
}
