//! Finds a time for each bundle, last ones first. One that finds no slot drives others out.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::graph::{ALU, Edge, FPU, Graph, LOOP_BRANCH};
use crate::ir::Inst;

/// How many placings each bundle may take, on average.
const PATIENCE: usize = 6;
/// Stands for the loop's own branch, and for copies that are added later.
const FIXED: usize = usize::MAX;

/// Who holds each unit in each slot.
pub struct Table {
    slots: Vec<[Option<usize>; 2]>,
    times: Vec<Option<i32>>,
    in_hardware: bool,
}

fn units(mask: u8) -> impl Iterator<Item = usize> {
    [ALU, FPU].into_iter().enumerate().filter(move |unit| mask & unit.1 != 0).map(|unit| unit.0)
}

/// The latest time of each bundle that delays nothing else in its pass.
fn latest(edges: &[Edge], earliest: &[i32]) -> Vec<i32> {
    let mut edges: Vec<_> = edges.iter().filter(|edge| !edge.crosses_passes).collect();
    edges.sort_by_key(|edge| std::cmp::Reverse(earliest[edge.from]));
    let mut times: Vec<Option<i32>> = vec![None; earliest.len()];
    for edge in edges {
        let bound = times[edge.to].unwrap_or(earliest[edge.to]) - edge.cycles;
        times[edge.from] = Some(times[edge.from].map_or(bound, |time| time.min(bound)));
    }
    times.into_iter().zip(earliest).map(|(time, &earliest)| time.unwrap_or(earliest)).collect()
}

impl Table {
    /// Each `attempt` stirs the order a little, and always in the same way.
    pub fn search(graph: &Graph, edges: &[Edge], earliest: &[i32], attempt: u32) -> Option<Self> {
        let (count, interval) = (graph.bundles.len(), graph.interval);
        let slots = vec![[None; 2]; interval as usize];
        let mut table = Self { slots, times: vec![None; count], in_hardware: graph.in_hardware };
        if !graph.in_hardware {
            table.hold(&LOOP_BRANCH, -(LOOP_BRANCH.len() as i32), Some(FIXED));
        }
        let noise = |salt: usize, range: i32| {
            (FxBuildHasher.hash_one((attempt, salt)) >> 8) as u16 as i32 % range
        };
        let shift = if attempt == 0 { 0 } else { noise(FIXED, interval) };
        // Taking chains first keeps them tight, and taking all in order of time keeps lifetimes short.
        let times =
            if attempt.is_multiple_of(2) { earliest.to_vec() } else { latest(edges, earliest) };
        let rank =
            |bundle: usize| (times[bundle] + noise(bundle, 1 + (attempt & !1) as i32), bundle);
        let (mut outgoing, mut incoming) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for edge in edges {
            outgoing[edge.from].push(edge);
            incoming[edge.to].push(edge);
        }

        let mut waiting: BTreeSet<_> = (0..count).map(rank).collect();
        let mut tried: Vec<Option<i32>> = vec![None; count];
        for _ in 0..PATIENCE * count {
            let Some((_, bundle)) = waiting.pop_last() else { break };
            let placed =
                || outgoing[bundle].iter().filter_map(|edge| Some((table.times[edge.to]?, edge)));
            // What nothing in its own pass waits for has no reason to be late.
            let is_loose = placed().all(|(_, edge)| edge.crosses_passes);
            let bounds = placed().map(|(time, edge)| time - edge.cycles);
            let latest = bounds.chain(is_loose.then_some(earliest[bundle] + shift)).min()?;
            let shape = &graph.bundles[bundle];
            let window = |from: i32| (from - interval + 1..=from).rev();
            let soonest = incoming[bundle]
                .iter()
                .filter_map(|edge| Some(table.times[edge.from]? + edge.cycles))
                .max();
            let free = window(latest).find(|&time| table.holders(shape, time).next().is_none());
            let forced = || {
                let from = tried[bundle].map_or(latest, |time| latest.min(time - 1));
                window(from).find(|&time| table.holders(shape, time).all(|holder| holder != FIXED))
            };
            let time = free
                .filter(|&time| Some(time) >= soonest || tried[bundle].is_some())
                .or_else(forced)?;

            let too_late = |edge: &&&Edge| {
                table.times[edge.from].is_some_and(|from| from + edge.cycles > time)
            };
            let evicted = incoming[bundle].iter().filter(too_late).map(|edge| edge.from);
            for other in evicted.chain(table.holders(shape, time)).collect::<Vec<_>>() {
                if let Some(time) = table.times[other].take() {
                    table.hold(&graph.bundles[other], time, None);
                    waiting.insert(rank(other));
                }
            }
            table.hold(shape, time, Some(bundle));
            (table.times[bundle], tried[bundle]) = (Some(time), Some(time));
        }
        waiting.is_empty().then_some(table)
    }

    fn slot(&self, time: i32) -> usize {
        time.rem_euclid(self.slots.len() as i32) as usize
    }

    fn holders<'a>(&'a self, shape: &'a [u8], time: i32) -> impl Iterator<Item = usize> + 'a {
        let cycles = shape.iter().zip(time..);
        cycles.flat_map(move |(&mask, time)| {
            units(mask).filter_map(move |unit| self.slots[self.slot(time)][unit])
        })
    }

    fn hold(&mut self, shape: &[u8], time: i32, holder: Option<usize>) {
        for (&mask, time) in shape.iter().zip(time..) {
            let slot = self.slot(time);
            units(mask).for_each(|unit| self.slots[slot][unit] = holder);
        }
    }

    /// Each instruction, with the time at which it starts.
    pub fn placed_insts(&self, graph: &Graph) -> Vec<(Inst, i32)> {
        let times = graph
            .members
            .iter()
            .map(|member| self.times[member.bundle].unwrap_or(0) + member.first);
        graph.insts.iter().cloned().zip(times).collect()
    }

    /// Takes the latest free slot of the integer unit within `times`.
    pub fn take_slot(&mut self, times: std::ops::RangeInclusive<i32>) -> Option<i32> {
        let time = times.rev().find(|&time| self.holders(&[ALU], time).next().is_none())?;
        self.hold(&[ALU], time, Some(FIXED));
        Some(time)
    }

    /// Whether the steady loop may begin with the slot of `time`.
    pub fn may_start_at(&self, time: i32) -> bool {
        let [before, here] = [time - 1, time].map(|time| self.slots[self.slot(time)][0]);
        let splits_bundle = before == here && here.is_some_and(|holder| holder != FIXED);
        if self.in_hardware { !splits_bundle } else { self.slot(time) == 0 }
    }

    pub fn idle_slots(&self) -> i32 {
        self.slots.iter().filter(|slot| slot[0].is_none()).count() as i32
    }
}
