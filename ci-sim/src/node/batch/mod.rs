//! Running a core in batches, ahead of the rest of the chip.
//!
//! A core executes on its own until an instruction concerns the chip, or for as long as it is
//! likely to be left alone, and then waits for the chip's clock to reach it. If meanwhile something
//! arrives that the batch should have seen, the batch is taken back and replayed up to that
//! moment. So results and times are those of running everything cycle by cycle.

mod polling;
mod traffic;

use hyperstep_isa::Size;

use self::polling::Polling;
use super::Node;
use super::accesses::WINDOW;
use super::cpu::Cpu;
use super::engine::Engine;
use super::interpret::{self, Exit, Landing};
use super::op::Op;
use super::pending::Pending;
use super::timing::Counters;

// These change only how long a simulation takes.
const SHORTEST_BATCH: u64 = 128;
const LONGEST_BATCH: u64 = WINDOW as u64;
/// So few cycles are interpreted sooner than compiled code is entered and left.
const BRIEF: u64 = 10;
/// A write from outside that landed behind the batch without disturbing it.
#[derive(Clone)]
struct Arrival {
    cycle: u64,
    offset: u32,
    size: Size,
    old: u64,
    new: u64,
}

/// What it takes to take a batch back, or to skip it.
#[derive(Clone)]
#[repr(C)]
pub(super) struct Batch {
    /// Whether there is a batch that can be taken back.
    is_open: bool,
    was_polling: bool,
    /// Batches that seemed to change no memory, and how many prompt a look for a polling loop.
    quiet_batches: u16,
    backoff: u16,
    /// The cycle at which it ends, and the power of two of which the next ends at a multiple.
    limit: u64,
    span: u64,
    /// Cycles lost to incoming traffic in the banks, and the cycle in which they are paid.
    bank_debt: (u64, u64),
    /// Until when batches stop where another debt would fall due.
    wary_until: u64,
    polling: Option<Polling>,
    arrivals: Vec<Arrival>,
    /// The cycles of a pass of the last polling loop.
    period: u64,
    /// The counts as the pass of a polling loop began, and its first step in the log.
    before_pass: (Counters, usize),
    checkpoint: Cpu,
}

impl Batch {
    pub fn new(checkpoint: Cpu) -> Batch {
        Batch {
            checkpoint,
            is_open: false,
            limit: 0,
            span: SHORTEST_BATCH,
            arrivals: Vec::new(),
            polling: None,
            period: 0,
            before_pass: Default::default(),
            was_polling: false,
            quiet_batches: 0,
            backoff: 1,
            bank_debt: (0, 0),
            wary_until: 0,
        }
    }
}

impl Node {
    #[inline(always)]
    fn interpret(&mut self, limit: u64, landing: &Landing, engine: &mut Engine) -> Exit {
        interpret::run(self, &mut engine.decoder, limit, landing)
    }

    #[inline(never)]
    fn execute(&mut self, limit: u64, engine: &mut Engine) -> Exit {
        if self.observer.is_on() || limit <= self.cpu.next_cycle() + BRIEF / 2 {
            return self.interpret(limit, &Landing::NONE, engine);
        }
        engine.compiler.run(self, &mut engine.decoder, limit)
    }

    /// The instruction at the program counter.
    #[inline(always)]
    pub fn decode(&mut self, engine: &mut Engine) -> Op {
        *engine.decoder.decode(&self.cpu, &mut self.memory, &self.latches)
    }

    /// The cycle of the next turn, if what is pending is for `cycle`. The limit may come first.
    #[inline(always)]
    pub fn next_turn(&mut self, cycle: u64, limit: u64) -> u64 {
        self.batch.limit = limit;
        if cycle < limit {
            return cycle;
        }
        self.pending = Pending::Nothing;
        limit
    }

    /// Runs a batch, and says what ended it; `None` means that the core is found to be polling.
    #[inline(always)]
    pub fn run_batch(&mut self, limit: u64, engine: &mut Engine) -> Option<Exit> {
        self.batch.checkpoint = self.cpu;
        (self.batch.is_open, self.batch.was_polling) = (true, false);
        if self.batch.quiet_batches >= self.batch.backoff && self.look_for_polling(limit, engine) {
            return None;
        }
        let (pc, soon) = (self.cpu.state.pc, self.cpu.next_cycle() + BRIEF);
        let mut exit = Exit::Limit;
        if *engine.was_brief(pc) {
            exit = self.interpret(limit.min(soon), &Landing::NONE, engine);
        }
        if matches!(exit, Exit::Limit) {
            exit = self.execute(limit, engine);
        }
        let (batch, is_whole) = (&mut self.batch, matches!(exit, Exit::Limit));
        *engine.was_brief(pc) = !is_whole && self.cpu.next_cycle() < soon;
        if is_whole {
            batch.span = LONGEST_BATCH.min(2 * batch.span);
        }
        self.note_batch(is_whole);
        Some(exit)
    }

    /// Executes what has been fetched from outside the core, for good: nothing may be able to
    /// disturb the core before `limit`.
    #[inline(always)]
    pub fn run_far_code(&mut self, limit: u64, engine: &mut Engine) -> Exit {
        let exit = self.interpret(limit, &Landing::LOCAL, engine);
        self.keep_all();
        exit
    }

    /// Makes the batch final.
    #[inline(always)]
    pub fn commit(&mut self) {
        if std::mem::take(&mut self.batch.is_open) {
            self.keep_all();
        }
    }

    /// Makes final all that the core has executed.
    #[inline(always)]
    fn keep_all(&mut self) {
        self.memory.keep_stores();
        self.batch.arrivals.clear();
        if self.observer.is_on() {
            self.observer.commit(0, 0);
        }
    }

    fn is_ahead_of(&self, cycle: u64) -> bool {
        self.batch.is_open && self.cpu.next_cycle() > cycle
    }

    /// Leaves the core having executed just the instructions that issue before `cycle`.
    pub fn catch_up(&mut self, cycle: u64, engine: &mut Engine) {
        self.pending = Pending::Nothing;
        let polling = self.batch.polling.take();
        if self.is_ahead_of(cycle) {
            self.replay(cycle, engine);
        } else if let Some(polling) = polling {
            self.skip_passes(polling, cycle, engine);
        }
        self.commit();
    }

    fn replay(&mut self, cycle: u64, engine: &mut Engine) {
        self.batch.span = SHORTEST_BATCH.max(self.batch.span / 2);
        self.batch.quiet_batches = 0;
        let arrivals = std::mem::take(&mut self.batch.arrivals);
        for arrival in arrivals.iter().rev() {
            self.memory.set(arrival.offset, arrival.size, arrival.old);
        }
        self.memory.undo_stores(cycle..self.cpu.next_cycle());
        self.observer.log.clear();
        self.cpu = self.batch.checkpoint;
        for arrival in &arrivals {
            self.execute(arrival.cycle, engine);
            self.memory.set(arrival.offset, arrival.size, arrival.new);
        }
        self.execute(cycle, engine);
        self.batch.arrivals = arrivals;
    }
}
