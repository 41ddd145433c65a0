//! The compiled traces, and how the interpreter's steps become a new one.

use std::io;

use hyperstep_isa::map::LOCAL_SIZE;
use rustc_hash::FxHashMap;

use super::emit::{self, Emitter, Seen};
use super::emit_fpu::Detour;
use super::executable::Executable;
use super::frame;
use super::situation::{Point, Situation, Tally};
use super::source::Source;
use super::x86::Hole;
use crate::node::cpu::Cpu;
use crate::node::interpret::{self, Bounds, Exit};
use crate::node::memory::Memory;
use crate::node::semantics::Effect;

const LONGEST_TRACE: usize = 512;
/// More than the longest trace can take.
const MOST_BYTES_A_TRACE: usize = 512 * LONGEST_TRACE;
/// How often a fork is taken before it gets a trace.
const FORK_PATIENCE: u8 = 8;
/// The most ways in which one instruction is compiled, as a return with many callers is.
const MOST_VARIANTS: u8 = 12;

/// A way out of a trace, from which another can grow.
#[derive(Clone, Copy)]
struct Fork {
    point: usize,
    hole: Hole,
    taken: u8,
    /// How many variants of the point's instruction are tried before this one.
    variants: u8,
}

/// A fork that is worth a trace.
#[derive(Clone, Copy)]
pub(super) struct HotFork(usize);

/// The ways out at one point, whose code comes after the trace's.
struct Exits {
    point: usize,
    bails: Vec<Hole>,
    forks: Vec<Hole>,
    variants: u8,
    detour: Option<Detour>,
}

pub(super) struct Traces {
    pub source: Source,
    executable: Executable,
    bytes_used: usize,
    points: Vec<Point>,
    /// The points at which traces are entered, by the fingerprints of their situations.
    entries: FxHashMap<u64, usize>,
    forks: Vec<Fork>,
}

impl Traces {
    pub fn new() -> io::Result<Traces> {
        Ok(Traces {
            source: Source::new(),
            executable: Executable::new()?,
            bytes_used: 0,
            points: Vec::new(),
            entries: FxHashMap::default(),
            forks: Vec::new(),
        })
    }

    pub fn clear(&mut self) {
        self.source.clear();
        self.bytes_used = 0;
        self.points.clear();
        self.entries.clear();
        self.forks.clear();
    }

    pub fn is_full(&self) -> bool {
        self.bytes_used + MOST_BYTES_A_TRACE > Executable::SIZE
    }

    #[inline]
    pub fn entry(&self, situation: &Situation) -> Option<usize> {
        let entry = *self.entries.get(&situation.fingerprint())?;
        (self.points[entry].situation == *situation).then_some(entry)
    }

    /// The same, but it first tries where a core left off.
    #[inline(always)]
    pub fn entry_for(&self, situation: &Situation, memory: &Memory) -> Option<usize> {
        let last = memory.vetted.last_point as usize;
        match self.points.get(last) {
            Some(point) if point.situation == *situation && point.is_compiled => Some(last),
            _ => self.entry(situation),
        }
    }

    /// Runs compiled code from an entry until it leaves. The core must hold the source.
    #[inline]
    pub fn run(
        &mut self,
        entry: usize,
        cpu: &mut Cpu,
        memory: &mut Memory,
        bounds: &Bounds,
    ) -> Result<Option<HotFork>, Exit> {
        let (point, now) = (&self.points[entry], cpu.pipeline.issue.earliest_of_all());
        if point.issue_from(now) >= frame::reach(now, bounds) || cpu.state.alu_result == i64::MIN {
            return Ok(None);
        }
        let code = self.executable.address(point.code);
        // SAFETY: Every entry's code has been written, or else the traces were dropped. There are
        // traces only on a processor that has AVX and FMA. The cycle has just been checked.
        let left = unsafe { frame::enter(code, point, cpu, memory, bounds) };
        let (index, is_fork) = (left.way_out as usize / 2, left.way_out % 2 == 1);
        if !is_fork {
            let point = &self.points[index];
            memory.vetted.last_point = index as u32;
            left.resume_at(point, cpu);
            let issue = point.issue_from(cpu.pipeline.issue.earliest_of_all());
            // A fault in the hardware loop comes before its last instruction would issue.
            return if issue >= bounds.limit && !cpu.state.ends_pass() {
                Err(Exit::Limit)
            } else {
                Ok(None)
            };
        }
        let fork = &mut self.forks[index];
        left.resume_at(&self.points[fork.point], cpu);
        fork.taken = (fork.taken + 1) % FORK_PATIENCE;
        Ok((fork.taken == 0 && fork.variants < MOST_VARIANTS).then_some(HotFork(index)))
    }

    /// Interprets, and compiles what runs, until a known point is reached or an instruction cannot
    /// be compiled. `visit` hears of each address. After an error, no trace may be run.
    #[inline(never)]
    pub fn record(
        &mut self,
        from: Option<HotFork>,
        (cpu, memory, bounds): (&mut Cpu, &mut Memory, &mut Bounds),
        mut visit: impl FnMut(u32),
    ) -> (io::Result<()>, Result<(), Exit>) {
        let fork = from.map(|HotFork(index)| self.forks[index]);
        // A fork's trace counts on from the one that it grows out of.
        let (cycles, tally) = fork.map_or((0, Tally::default()), |fork| {
            (self.points[fork.point].cycles, self.points[fork.point].tally)
        });
        let first_cycle = cpu.pipeline.issue.earliest_of_all() as i64 - i64::from(cycles);
        let first_tally = Tally::of(&cpu.pipeline.counters) - tally;
        let since_start = |cycle: u64| (cycle as i64 - first_cycle) as i32;

        let mut emitter = Emitter::new(self.bytes_used);
        let mut exits: Vec<Exits> = Vec::new();
        let mut variants = fork.map_or(0, |fork| fork.variants);
        let ending = loop {
            let situation = Situation::of(cpu, bounds.latches);
            let cycles = since_start(cpu.pipeline.issue.earliest_of_all());
            let tally = Tally::of(&cpu.pipeline.counters) - first_tally;
            if let Some(known) = self.entry(&situation).filter(|_| variants == 0) {
                emitter.link(cycles, tally, &self.points[known], 2 * known as u32);
                break Ok(());
            }
            let (code, checked) = (emitter.code.here(), emitter.checked);
            let stepped = match exits.len() {
                LONGEST_TRACE => Ok(None),
                _ => self.step(&situation, cpu, memory, bounds, since_start, &mut emitter),
            };
            let is_compiled = matches!(stepped, Ok(Some(())));
            if !is_compiled && exits.is_empty() {
                return (Ok(()), stepped.map(drop));
            }
            if !is_compiled {
                emitter.forks.push(emitter.code.jump());
            } else if variants == 0 {
                self.entries.insert(situation.fingerprint(), self.points.len());
            }
            visit(situation.pc);
            exits.push(Exits {
                point: self.points.len(),
                bails: std::mem::take(&mut emitter.bails),
                forks: std::mem::take(&mut emitter.forks),
                variants: std::mem::take(&mut variants) + u8::from(is_compiled),
                detour: emitter.detour.take(),
            });
            let (issue, checks_limit) = (emitter.checked, emitter.checked != checked);
            self.points.push(Point {
                situation,
                cycles,
                tally,
                code,
                issue,
                checks_limit,
                is_compiled,
            });
            if !is_compiled {
                break stepped.map(drop);
            }
        };
        (self.install(emitter, exits, fork), ending)
    }

    /// Takes the next step and emits its code. `None` means that it has none, taken or not.
    fn step(
        &mut self,
        before: &Situation,
        cpu: &mut Cpu,
        memory: &mut Memory,
        bounds: &mut Bounds,
        since_start: impl Fn(u64) -> i32,
        emitter: &mut Emitter,
    ) -> Result<Option<()>, Exit> {
        let op = *bounds.decoder.decode(cpu, memory, bounds.latches);
        if !emit::supports(&op, before, &cpu.state) {
            return Ok(None);
        }
        let (cycle, effect) = interpret::step_once(cpu, memory, bounds)?;
        let (loop_start, loop_end) = before.hardware_loop;
        let is_still_code = memory.vetted.written_lines.is_empty();
        let mut rely_on = |pc| self.source.rely_on(pc, memory);
        let is_reliable = is_still_code
            && cpu.state.pc < LOCAL_SIZE
            && rely_on(before.pc)
            && (before.pc != loop_end || (loop_start..loop_end).step_by(4).all(&mut rely_on))
            && (!matches!(effect, Effect::Jump { .. }) || rely_on(cpu.state.pc));
        let seen = Seen { op, before, after: &cpu.state, effect, cycle: since_start(cycle) };
        Ok(is_reliable.then(|| emitter.instruction(&seen)))
    }

    /// Adds the ways out to a trace, and makes it run.
    fn install(
        &mut self,
        mut emitter: Emitter,
        exits: Vec<Exits>,
        from: Option<Fork>,
    ) -> io::Result<()> {
        for Exits { point, mut bails, forks, variants, detour } in exits {
            if let Some(detour) = detour {
                emitter.take_detour(detour);
                bails.append(&mut emitter.bails);
            }
            let code = &mut emitter.code;
            bails.into_iter().for_each(|hole| code.fill(hole, code.here()));
            code.return_with(2 * point as u32);
            for hole in forks {
                code.fill(hole, code.here());
                code.return_with(2 * self.forks.len() as u32 + 1);
                self.forks.push(Fork { point, hole, taken: 0, variants });
            }
        }
        let start =
            std::mem::replace(&mut self.bytes_used, emitter.code.here().next_multiple_of(16));
        self.executable.write(start, &emitter.code.bytes)?;
        from.map_or(Ok(()), |Fork { hole, .. }| {
            self.executable.write(hole.0, &hole.bytes_to(start))
        })
    }
}
