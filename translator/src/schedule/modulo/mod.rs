//! Modulo scheduling: starts a pass of a loop every few cycles, long before the last has ended.
//!
//! The *interval* is the number of cycles from one start to the next. An instruction at time `t`
//! belongs to *stage* `t / interval`, and the steady loop holds each instruction once, in *slot*
//! `t % interval`. The search is Rau's iterative one, run backwards so that values are made late.

mod graph;
mod lifetimes;
mod search;
mod ties;

use hyperstep_isa::pipeline::{MIN_LOOP_INSTRUCTIONS, Unit};

use self::graph::Graph;
use self::search::Table;
use crate::ir::{Function, Inst, Operand, Value};
use crate::target::timing::unit;

/// More stages cost more bytes than they are worth, and need long runs.
pub const MOST_STAGES: i32 = 6;
/// The registers left after those that the code around a loop keeps.
const MOST_REGISTERS: i32 = 52;
const ATTEMPTS: u32 = 6;

/// A value that one pass hands to the next.
#[derive(Clone, Copy)]
pub struct Carried {
    pub value: Value,
    pub first: Operand,
    pub next: Operand,
}

/// `later`, in the pass `passes` after that of `earlier`, must follow it.
#[derive(Clone, Copy)]
pub struct Order {
    pub earlier: usize,
    pub later: usize,
    pub passes: i32,
}

/// One pass of a loop, in SSA form. A branch in it leaves the loop unless its condition holds.
#[derive(Clone)]
pub struct Pass {
    pub insts: Vec<Inst>,
    /// The `next` of each is a result of `insts`.
    pub carried: Vec<Carried>,
    pub orders: Vec<Order>,
    /// Whether the hardware repeats it. Otherwise a branch takes the last cycles of each interval.
    pub in_hardware: bool,
}

pub struct Schedule {
    /// In the order of the steady loop, each with its stage. Some copies are new.
    pub insts: Vec<(Inst, i32)>,
    pub carried: Vec<Carried>,
    pub stages: i32,
    /// The cycles that the steady loop takes.
    pub cycles: i32,
}

/// The best schedule that is found with an interval of `longest` cycles at most.
pub fn schedule(function: &mut Function, pass: &Pass, longest: i32) -> Option<Schedule> {
    // No chain needs a further copy in an interval as long as this.
    const AMPLE: i32 = 1 << 12;
    let shortest = Graph::new(function, pass, AMPLE).shortest_interval();
    let intervals =
        std::iter::successors(Some(shortest), |interval| Some(interval + 1 + interval / 32));
    intervals.take_while(|&interval| interval <= longest).find_map(|interval| {
        let graph = Some(Graph::new(function, pass, interval))
            .filter(|graph| graph.shortest_interval() <= interval)?;
        best_attempt(function, &graph)
    })
}

fn best_attempt(function: &mut Function, graph: &Graph) -> Option<Schedule> {
    let mut found = Vec::new();
    for without_copies in [true, false] {
        let edges = graph.edges(without_copies);
        let Some(earliest) = graph.earliest(&edges) else { continue };
        for attempt in 0..ATTEMPTS {
            let Some(mut table) = Table::search(graph, &edges, &earliest, attempt) else {
                continue;
            };
            let mut placed = table.placed_insts(graph);
            let mut carried = graph.carried.clone();
            let registers =
                lifetimes::shorten(function, graph, &mut table, &mut placed, &mut carried);
            if registers.is_some_and(|registers| registers <= MOST_REGISTERS) {
                found.push(finish(graph, &table, placed, carried));
            }
        }
        found.retain(|schedule| schedule.stages <= MOST_STAGES);
        if !found.is_empty() {
            break;
        }
    }
    found
        .into_iter()
        .min_by_key(|schedule| (schedule.cycles, schedule.stages, schedule.insts.len()))
}

fn finish(
    graph: &Graph,
    table: &Table,
    mut placed: Vec<(Inst, i32)>,
    carried: Vec<Carried>,
) -> Schedule {
    let interval = graph.interval;
    // Any slot may come first that splits no bundle, so take the one that gives the fewest stages.
    let [first, last] =
        [i32::min, i32::max].map(|pick| placed.iter().map(|p| p.1).reduce(pick).unwrap_or(0));
    let start = (first - interval + 1..=first)
        .rev()
        .find(|&time| table.may_start_at(time))
        .unwrap_or(first);
    placed.sort_by_key(|(inst, time)| ((time - start) % interval, unit(inst.op) != Unit::Fpu));

    // The hardware needs an even number of instructions, and at least eight.
    let (count, idle) =
        (graph.machine_insts + placed.len() as i32 - graph.insts.len() as i32, table.idle_slots());
    let fillers =
        if graph.in_hardware { (MIN_LOOP_INSTRUCTIONS as i32 - count).max(count % 2) } else { 0 };
    Schedule {
        insts: placed.into_iter().map(|(inst, time)| (inst, (time - start) / interval)).collect(),
        carried,
        stages: (last - start) / interval + 1,
        cycles: interval + (fillers - idle.min(1)).max(0),
    }
}
