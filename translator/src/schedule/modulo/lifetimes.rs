//! Moves each value to another register before the next pass makes it anew, if it is still needed.

use rustc_hash::FxHashSet;

use super::Carried;
use super::graph::Graph;
use super::search::Table;
use super::ties::Chain;
use crate::ir::{Function, Inst, Operand, Value};
use crate::target::timing::latency;

/// An instruction that reads a value, and when, on the clock of the pass that made the value.
#[derive(Clone, Copy)]
struct Read {
    reader: usize,
    passes: i32,
    first: i32,
    last: i32,
}

/// Adds the copies to `placed`, and returns about how many registers the loop needs.
pub fn shorten(
    function: &mut Function,
    graph: &Graph,
    table: &mut Table,
    placed: &mut Vec<(Inst, i32)>,
    carried: &mut Vec<Carried>,
) -> Option<i32> {
    let interval = graph.interval;
    let length = |index: usize| graph.members[index].last - graph.members[index].first;
    let mut occupied = 0;
    for &Chain { head, tail } in &graph.chains {
        let read = |&(reader, passes): &(usize, i32)| {
            let first = placed[reader].1 + passes * interval;
            Read { reader, passes, first, last: first + length(reader) }
        };
        let mut reads: Vec<Read> =
            graph.readers.get(&tail).into_iter().flatten().map(read).collect();
        let (mut value, mut writer) = (tail, graph.writers[&tail]);
        let (mut born, mut written) =
            (placed[head].1 + length(head), placed[writer].1 + length(writer));
        occupied += reads.iter().map(|read| read.last - born).max().unwrap_or(1);
        reads.retain(|read| read.reader != head || read.last > born + interval);
        loop {
            reads.retain(|read| read.last >= born + interval);
            let copy = Inst::copy(function.fresh(), value.into(), placed[writer].0.origin);
            let needed_by = reads.iter().map(|read| {
                read.first - latency(&copy, copy.defs[0], &placed[read.reader].0) as i32
            });
            let Some(needed_by) = needed_by.min() else { break };
            let ready = written + latency(&placed[writer].0, value, &copy) as i32;
            let time = table.take_slot(ready..=needed_by.min(born + interval - 1))?;
            reads.iter().for_each(|read| {
                redirect(
                    function,
                    &mut placed[read.reader].0,
                    read.passes,
                    [value, copy.defs[0]],
                    carried,
                )
            });
            (value, writer, born, written) = (copy.defs[0], placed.len(), time, time);
            placed.push((copy, time));
        }
    }
    let is_outside = |operand: &Operand| {
        let is_own = |value| {
            graph.writers.contains_key(&value) || graph.carried.iter().any(|c| c.value == value)
        };
        operand
            .value()
            .map_or(!matches!(operand, Operand::Const(-1024..1024)), |value| !is_own(value))
    };
    let operands = graph.insts.iter().flat_map(|inst| {
        let holds = |at, arg: Operand| {
            at == 1 && inst.op.access().zip(arg.constant()).is_some_and(|(a, n)| a.reaches(n))
        };
        inst.args.iter().enumerate().filter(move |&(at, &arg)| !holds(at, arg)).map(|(_, arg)| arg)
    });
    let outside: FxHashSet<Operand> = operands.copied().filter(is_outside).collect();
    let comes_round =
        |carried: &&Carried| graph.chains.iter().all(|chain| carried.next != chain.tail.into());
    Some(
        occupied / interval
            + (outside.len() + graph.carried.iter().filter(comes_round).count()) as i32,
    )
}

/// Makes `reader` take the copy, as this pass or the one before made it.
fn redirect(
    function: &mut Function,
    reader: &mut Inst,
    passes: i32,
    [old, new]: [Value; 2],
    carried: &mut Vec<Carried>,
) {
    for arg in &mut reader.args {
        let carrier =
            carried.iter().find(|c| *arg == c.value.into() && c.next == old.into()).copied();
        match carrier {
            None if passes == 0 && *arg == old.into() => *arg = new.into(),
            Some(Carried { first, .. }) if passes == 1 => {
                let known = carried
                    .iter()
                    .find(|c| (c.first, c.next) == (first, new.into()))
                    .map(|c| c.value);
                *arg = Operand::Value(known.unwrap_or_else(|| {
                    carried.push(Carried { value: function.fresh(), first, next: new.into() });
                    carried[carried.len() - 1].value
                }));
            }
            _ => {}
        }
    }
}
