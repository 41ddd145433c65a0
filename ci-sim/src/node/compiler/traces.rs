//! The compiled traces, and how the interpreter's steps become a new one.

use std::io;

use hyperstep_isa::map::LOCAL_SIZE;
use rustc_hash::FxHashMap;

use super::copies::{Both, Copies};
use super::emit::{self, Exits, Seen};
use super::executable::Executable;
use super::frame;
use super::situation::{Point, Situation, Tally};
use super::source::Source;
use super::x86::Hole;
use crate::node::Node;
use crate::node::decoder::{Decoder, HALFWORDS};
use crate::node::interpret::{self, Exit};
use crate::node::semantics::Effect;

const LONGEST_TRACE: usize = 512;
/// Where the copies begin. The careful ones are longer, and have the ways out of both.
const ORIGINS: Both<usize> = Both { quick: 0, careful: Executable::SIZE / 8 * 3 };
/// More than a copy of the longest trace can take.
const MOST_BYTES_A_TRACE: usize = 512 * LONGEST_TRACE;
/// How often a fork is taken before it gets a trace.
const FORK_PATIENCE: u8 = 24;
/// The most ways in which one instruction is compiled, as a return with many callers is.
const MOST_VARIANTS: u8 = 12;

const NO_ENTRY: u32 = u32::MAX;

/// A way out of a trace, from which another can grow.
#[derive(Clone, Copy)]
struct Fork {
    point: usize,
    jumps: Both<Hole>,
    taken: u8,
    /// How many variants of the point's instruction are tried before this one.
    variants: u8,
}

/// A fork that is worth a trace.
#[derive(Clone, Copy)]
pub(super) struct HotFork(usize);

/// The ways out at one point, and the variants of its instruction up to this one.
struct WaysOut {
    point: usize,
    exits: Both<Exits>,
    variants: u8,
}

pub(super) struct Traces {
    pub source: Source,
    executable: Executable,
    /// Where the next trace goes.
    free: Both<usize>,
    points: Vec<Point>,
    /// The points at which traces are entered, by the fingerprints of their situations.
    entries: FxHashMap<u64, usize>,
    /// By halfword: the entry that was last used there, or at which code was last left.
    likely_entries: Vec<u32>,
    forks: Vec<Fork>,
}

impl Traces {
    pub fn new() -> io::Result<Traces> {
        Ok(Traces {
            source: Source::new(),
            executable: Executable::new()?,
            free: ORIGINS,
            points: Vec::new(),
            entries: FxHashMap::default(),
            likely_entries: vec![NO_ENTRY; HALFWORDS],
            forks: Vec::new(),
        })
    }

    pub fn clear(&mut self) {
        self.source.clear();
        self.free = ORIGINS;
        self.points.clear();
        self.entries.clear();
        self.likely_entries.fill(NO_ENTRY);
        self.forks.clear();
    }

    pub fn is_full(&self) -> bool {
        self.free.quick + MOST_BYTES_A_TRACE > ORIGINS.careful
            || self.free.careful + MOST_BYTES_A_TRACE > Executable::SIZE
    }

    #[inline]
    pub fn entry(&self, situation: &Situation) -> Option<usize> {
        let entry = *self.entries.get(&situation.fingerprint())?;
        (self.points[entry].situation == *situation).then_some(entry)
    }

    /// The same, and sooner if it is the likely one.
    #[inline(always)]
    pub fn entry_for(&mut self, situation: &Situation) -> Option<usize> {
        let site = situation.pc as usize / 2;
        let likely = self.likely_entries[site] as usize;
        if self.points.get(likely).is_some_and(|point| point.situation == *situation) {
            return Some(likely);
        }
        self.entry(situation).inspect(|&entry| self.likely_entries[site] = entry as u32)
    }

    /// Runs compiled code from an entry until it leaves. The core must hold the source.
    #[inline]
    pub fn run(
        &mut self,
        entry: usize,
        node: &mut Node,
        limit: u64,
    ) -> Result<Option<HotFork>, Exit> {
        let point = &self.points[entry];
        if point.is_too_late(&node.cpu, limit) || node.cpu.state.alu_result == i64::MIN {
            return Ok(None);
        }
        // SAFETY: Every entry's code has been written, or else the traces were dropped. There are
        // traces only on a processor that has what they need.
        let left = unsafe { frame::enter(&self.executable, point, node, limit) };
        let (index, is_fork) = (left.way_out as usize / 2, left.way_out % 2 == 1);
        if !is_fork {
            let point = &self.points[index];
            self.likely_entries[point.situation.pc as usize / 2] = index as u32;
            left.resume_at(point, &mut node.cpu);
            // A fault in the hardware loop comes before its last instruction would issue.
            let is_done = point.is_too_late(&node.cpu, limit) && !node.cpu.state.ends_pass();
            return if is_done { Err(Exit::Limit) } else { Ok(None) };
        }
        let fork = &mut self.forks[index];
        left.resume_at(&self.points[fork.point], &mut node.cpu);
        fork.taken = (fork.taken + 1) % FORK_PATIENCE;
        Ok((fork.taken == 0 && fork.variants < MOST_VARIANTS).then_some(HotFork(index)))
    }

    /// Interprets, and compiles what runs, until a known point is reached or an instruction cannot
    /// be compiled. `visit` hears of each address. After an error, no trace may be run.
    #[inline(never)]
    pub fn record(
        &mut self,
        from: Option<HotFork>,
        (node, decoder, limit): (&mut Node, &mut Decoder, u64),
        mut visit: impl FnMut(u32),
    ) -> (io::Result<()>, Result<(), Exit>) {
        let fork = from.map(|HotFork(index)| self.forks[index]);
        // A fork's trace counts on from the one that it grows out of.
        let start = node.cpu.pipeline.issue.earliest_of_all();
        let (horizon, tally) = fork.map_or((start, Tally::default()), |fork| {
            (self.points[fork.point].horizon_from(start), self.points[fork.point].tally)
        });
        let first_tally = Tally::of(&node.cpu.pipeline.counters) - tally;

        let mut copies = Copies::new(self.free, horizon);
        let mut ways_out: Vec<WaysOut> = Vec::new();
        let mut variants = fork.map_or(0, |fork| fork.variants);
        let ending = loop {
            let situation = Situation::of(node);
            let now = node.cpu.pipeline.issue.earliest_of_all();
            let tally = Tally::of(&node.cpu.pipeline.counters) - first_tally;
            if let Some(known) = self.entry(&situation).filter(|_| variants == 0) {
                copies.link(now, tally, &self.points[known]);
                break Ok(());
            }
            let stepped = match ways_out.len() {
                LONGEST_TRACE => Ok(None),
                _ => self.step(&situation, node, decoder, limit, &mut copies),
            };
            let compiled = stepped.unwrap_or(None);
            if compiled.is_none() && ways_out.is_empty() {
                return (Ok(()), stepped.map(drop));
            }
            if compiled.is_none() {
                copies.break_off();
            } else if variants == 0 {
                self.entries.insert(situation.fingerprint(), self.points.len());
            }
            visit(situation.pc);
            ways_out.push(WaysOut {
                point: self.points.len(),
                exits: copies.take_exits(),
                variants: std::mem::take(&mut variants) + u8::from(compiled.is_some()),
            });
            let (cycle, code) = compiled.unwrap_or((now, Both::default()));
            let [reached, issue] = [now, cycle].map(|cycle| copies.since_horizon(cycle));
            self.points.push(Point { situation, tally, reached, issue, code });
            if compiled.is_none() {
                break stepped.map(drop);
            }
        };
        (self.install(copies, ways_out, fork), ending)
    }

    /// Takes the next step, emits its code, and gives its cycle and where that code lies. `None`
    /// means that it has none, taken or not.
    fn step(
        &mut self,
        before: &Situation,
        node: &mut Node,
        decoder: &mut Decoder,
        limit: u64,
        copies: &mut Copies,
    ) -> Result<Option<(u64, Both<u32>)>, Exit> {
        let op = *decoder.decode(&node.cpu, &mut node.memory, &node.latches);
        if !emit::supports(&op, before, &node.cpu.state) {
            return Ok(None);
        }
        let (cycle, effect) = interpret::step_once(node, decoder, limit)?;
        let (loop_start, loop_end) = before.hardware_loop;
        let is_still_code = node.memory.vetted.written_lines.is_empty();
        let mut rely_on = |pc| self.source.rely_on(pc, &node.memory);
        let is_reliable = is_still_code
            && node.cpu.state.pc < LOCAL_SIZE
            && rely_on(before.pc)
            && (before.pc != loop_end || (loop_start..loop_end).step_by(4).all(&mut rely_on))
            && (!matches!(effect, Effect::Jump { .. }) || rely_on(node.cpu.state.pc));
        let seen = Seen { op, before, after: &node.cpu.state, effect };
        Ok(is_reliable.then(|| (cycle, copies.instruction(&seen, cycle))))
    }

    /// Adds the ways out to a trace, and makes it run.
    fn install(
        &mut self,
        mut copies: Copies,
        ways_out: Vec<WaysOut>,
        from: Option<Fork>,
    ) -> io::Result<()> {
        for WaysOut { point, exits, variants } in ways_out {
            copies.finish_exits(exits, 2 * point as u32, |jumps| {
                self.forks.push(Fork { point, jumps, taken: 0, variants });
                2 * self.forks.len() as u32 - 1
            });
        }
        let (code, start) = (copies.code(), self.free);
        self.free =
            Both { quick: code.quick.here().next_multiple_of(16), careful: code.careful.here() };
        let jumps = from.map(|fork| fork.jumps);
        for (origin, code, jump) in [
            (start.quick, code.quick, jumps.map(|jumps| jumps.quick)),
            (start.careful, code.careful, jumps.map(|jumps| jumps.careful)),
        ] {
            // Both copies go on in the quick one, which looks at the time first.
            let patch = jump.map(|jump| (jump.0, jump.bytes_to(start.quick)));
            let patch = patch.iter().map(|(offset, bytes)| (*offset, &bytes[..]));
            self.executable.write(patch.chain([(origin, &code.bytes[..])]))?;
        }
        Ok(())
    }
}
