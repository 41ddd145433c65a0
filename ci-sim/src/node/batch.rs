//! Running a core in batches, ahead of the rest of the chip.
//!
//! A core executes on its own until an instruction concerns the chip, or for as long as
//! it is likely to be left alone, and then waits for the chip's clock to reach it. If meanwhile something
//! arrives that the batch should have seen, the batch is taken back and replayed up to that
//! moment. So results and times are those of running everything cycle by cycle.

use hyperstep_isa::Size;
use hyperstep_isa::map::{self, LOCAL_SIZE};

use super::Node;
use super::banks::WINDOW;
use super::cpu::Cpu;
use super::engine::Engine;
use super::interpret::{self, Bounds, Exit, Landing};
use super::op::Op;
use super::pending::Pending;
use super::timing::Counters;
use crate::agenda::NEVER;
use crate::statistics::Stall;

/// Cycles lost to traffic in the banks are paid at multiples of this. It is part of the model.
const DEBT_PERIOD: u64 = 256;

// These change only how long a simulation takes.
const SHORTEST_BATCH: u64 = 64;
const LONGEST_BATCH: u64 = WINDOW as u64;
/// Cycles after a debt for which batches stop where another would fall due.
const DEBT_MEMORY: u64 = 8 * DEBT_PERIOD;
/// So few cycles are interpreted sooner than compiled code is entered and left.
const BRIEF: u64 = 10;
/// Cycles for which to look for a polling loop.
const LONGEST_PROBE: u64 = 256;
/// The most batches to let pass between attempts to recognise a polling loop.
const LONGEST_BACKOFF: u16 = 256;
const PATIENT_BACKOFF: u16 = 4;
/// A batch that changes more registers looks like work, so the next attempt waits at least so long.
const MOST_POLLING_REGISTERS: u32 = 8;
const BUSY_BACKOFF: u16 = 16;

/// A loop that changes nothing, and so repeats until something outside does.
#[derive(Clone, Copy)]
struct Polling {
    /// The cycle in which the pass that proved it began; the batch ends where that pass ended.
    start: u64,
    /// The banks that it uses, a bit for each.
    banks: u32,
}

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
    /// Whether the last one soon came to an instruction that concerns the chip.
    was_brief: bool,
    was_polling: bool,
    /// Batches that seemed to change no memory, and how many of them prompt a look for a polling loop.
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
            was_brief: false,
            arrivals: Vec::new(),
            polling: None,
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
    pub fn is_polling(&self) -> bool {
        self.batch.polling.is_some()
    }

    /// Whether the last batch found the core polling, even if it has been woken since.
    pub fn was_polling(&self) -> bool {
        self.batch.was_polling
    }

    #[inline(always)]
    fn interpret(&mut self, limit: u64, landing: Landing, engine: &mut Engine) -> Exit {
        let Node { cpu, memory, latches, observer, .. } = self;
        let (log, decoder) = (observer.is_on().then_some(&mut observer.log), &mut engine.decoder);
        interpret::run(cpu, memory, &mut Bounds { latches, decoder, log, limit, landing })
    }

    #[inline(never)]
    fn execute(&mut self, limit: u64, engine: &mut Engine) -> Exit {
        let landing = Landing::NONE;
        if self.observer.is_on() || limit <= self.cpu.next_cycle() + BRIEF / 2 {
            return self.interpret(limit, landing, engine);
        }
        let (Node { cpu, memory, latches, .. }, Engine { decoder, compiler }) = (self, engine);
        compiler.run(cpu, memory, &mut Bounds { latches, decoder, log: None, limit, landing })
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

    /// The cycle at which a batch that starts now should end.
    #[inline]
    pub fn batch_limit(&self, now: u64) -> u64 {
        let was_in_debt = now < self.batch.wary_until;
        let span = if was_in_debt { self.batch.span.min(DEBT_PERIOD) } else { self.batch.span };
        (now | (span - 1)) + 1
    }

    /// Runs a batch, and says what ended it; `None` means that the core is found to be polling.
    #[inline(always)]
    pub fn run_batch(&mut self, limit: u64, engine: &mut Engine) -> Option<Exit> {
        self.batch.checkpoint = self.cpu;
        (self.batch.is_open, self.batch.was_polling) = (true, false);
        if self.batch.quiet_batches >= self.batch.backoff {
            self.batch.polling =
                self.find_polling_loop(limit.min(self.cpu.next_cycle() + LONGEST_PROBE), engine);
            if self.batch.polling.is_some() {
                (self.batch.backoff, self.batch.was_polling) = (1, true);
                return None;
            }
            (self.batch.quiet_batches, self.batch.backoff) =
                (0, LONGEST_BACKOFF.min(2 * self.batch.backoff));
        }
        let soon = self.cpu.next_cycle() + BRIEF;
        let mut exit = Exit::Limit;
        if self.batch.was_brief {
            exit = self.interpret(limit.min(soon), Landing::NONE, engine);
        }
        if matches!(exit, Exit::Limit) {
            exit = self.execute(limit, engine);
        }
        let (batch, is_whole) = (&mut self.batch, matches!(exit, Exit::Limit));
        batch.was_brief = !is_whole && self.cpu.next_cycle() < soon;
        if is_whole {
            batch.span = LONGEST_BATCH.min(2 * batch.span);
        }
        if is_whole && self.memory.seems_unchanged() {
            batch.quiet_batches += 1;
            let (before, after) = (&batch.checkpoint.state.registers, &self.cpu.state.registers);
            let changed: u32 =
                before.iter().zip(after).map(|(old, new)| u32::from(old != new)).sum();
            if changed > MOST_POLLING_REGISTERS {
                batch.backoff = batch.backoff.max(BUSY_BACKOFF);
            }
        } else {
            (batch.quiet_batches, batch.backoff) = (0, 1);
        }
        Some(exit)
    }

    /// Executes what has been fetched from outside the core, for good: nothing may be able to
    /// disturb the core before `limit`.
    #[inline(always)]
    pub fn run_far_code(&mut self, limit: u64, engine: &mut Engine) -> Exit {
        let exit = self.interpret(limit, Landing::LOCAL, engine);
        self.keep_all();
        exit
    }

    #[inline(always)]
    pub fn is_in_debt(&self) -> bool {
        self.batch.bank_debt.0 > 0
    }

    /// The cycle in which a polling core needs a turn, if any.
    #[inline(always)]
    pub fn debt_due(&self) -> u64 {
        if self.is_in_debt() { self.batch.bank_debt.1 } else { NEVER }
    }

    /// Runs until a jump lands where an earlier one did with nothing changed. A jump drains the
    /// pipeline, so equal values there mean that the timing repeats too. A hardware loop counts
    /// as work.
    #[inline(never)]
    fn find_polling_loop(&mut self, limit: u64, engine: &mut Engine) -> Option<Polling> {
        let Exit::Landed = self.interpret(limit, Landing::ANY_OR_PASS, engine) else { return None };
        let (state, changes) = (self.cpu.state, self.memory.changes());
        let start = self.cpu.next_cycle();
        self.batch.before_pass = (self.cpu.pipeline.counters, self.observer.log.len());
        // A simple loop settles at once. One within another is worth more patience only later.
        let passes = if self.batch.backoff < PATIENT_BACKOFF { 2 } else { LONGEST_PROBE };
        for _ in 0..passes {
            let landing = Landing::at_or_pass(state.pc);
            let Exit::Landed = self.interpret(limit, landing, engine) else { break };
            if self.memory.changes() != changes {
                break;
            } else if self.cpu.state == state {
                let banks = self.memory.bank_uses.banks_in(start..self.cpu.next_cycle());
                return Some(Polling { start, banks });
            }
        }
        None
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
        if !self.observer.log.is_empty() {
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
            // The last pass or two are really run, to leave their use of the banks on record.
            let period = self.cpu.next_cycle() - polling.start;
            let repeats = ((cycle - self.cpu.next_cycle()) / period).saturating_sub(1);
            let (counters, first_step) = &self.batch.before_pass;
            self.observer.commit(*first_step, repeats);
            self.cpu.pipeline.counters.repeat(counters, repeats);
            self.cpu.pipeline.issue.delay(repeats * period);
            self.execute(cycle, engine);
        }
        self.commit();
    }

    fn replay(&mut self, cycle: u64, engine: &mut Engine) {
        self.batch.span = SHORTEST_BATCH.max(self.batch.span / 4);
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

    /// Whether a write from outside in `cycle` is one to memory that the core will not notice.
    #[inline(always)]
    pub fn accepts(&self, offset: u32, cycle: u64) -> bool {
        offset < LOCAL_SIZE
            && !self.bank_is_contended(offset, cycle)
            && !self.minds_write(offset, cycle)
    }

    /// Whether a write from outside in `cycle` needs the core to [catch up](Node::catch_up) first.
    #[inline(always)]
    pub fn minds_write(&self, offset: u32, cycle: u64) -> bool {
        let end = self.cpu.next_cycle();
        match &self.batch.polling {
            _ if self.memory.is_guarded(offset) => true,
            Some(polling) => self.memory.used_in(offset, polling.start.min(cycle)..end),
            None => self.is_ahead_of(cycle) && self.memory.used_in(offset, cycle..end),
        }
    }

    /// Whether a read from outside in `cycle` needs the core to [catch up](Node::catch_up) first.
    #[inline(always)]
    pub fn minds_read(&self, offset: u32, cycle: u64) -> bool {
        self.is_ahead_of(cycle) && self.memory.stored_in(offset, cycle..self.cpu.next_cycle())
    }

    /// Lands a write that the core does not mind, and says whether it changed anything.
    #[inline(always)]
    pub fn receive(&mut self, offset: u32, size: Size, new: u64, cycle: u64) -> bool {
        let old = self.memory.set(offset, size, new);
        if self.is_ahead_of(cycle) {
            self.batch.arrivals.push(Arrival { cycle, offset, size, old, new });
        }
        old != new
    }

    /// Whether an access from outside that completes in `cycle` met a load or store in its bank.
    #[inline(always)]
    pub fn bank_is_contended(&self, offset: u32, cycle: u64) -> bool {
        let (mut used, end) = (cycle.wrapping_sub(1), self.cpu.next_cycle());
        if let Some(Polling { start, banks, .. }) = self.batch.polling
            && used >= end
        {
            if banks >> map::bank(offset) & 1 == 0 {
                return false;
            }
            used = start + (used - start) % (end - start);
        }
        self.memory.bank_uses.includes(offset, used)
    }

    /// Whether the core must [catch up](Node::catch_up) before it loses its bank in `cycle`.
    #[inline]
    pub fn minds_debt(&self, cycle: u64) -> bool {
        let due = cycle.next_multiple_of(DEBT_PERIOD);
        !self.is_polling() && self.batch.limit > due && (due..NEVER).contains(&self.due)
    }

    /// Notes that the core lost its bank for a cycle. It pays at the end of the period: paying on
    /// the spot would end a batch at every conflict, for a difference that few programs can see.
    pub fn lose_bank(&mut self, cycle: u64) {
        let due = cycle.next_multiple_of(DEBT_PERIOD);
        let earlier = if self.batch.bank_debt.1 == due { self.batch.bank_debt.0 } else { 0 };
        self.batch.bank_debt = (earlier + 1, due);
        self.batch.wary_until = due + DEBT_MEMORY;
    }

    /// Pays for the period that ends now. Debts that fell due during a wait were absorbed by it.
    #[inline(always)]
    pub fn pay_bank_debt(&mut self, cycle: u64) {
        let (cycles, due) = self.batch.bank_debt;
        if cycles > 0 && due <= cycle {
            self.batch.bank_debt.0 = 0;
            if due == cycle && self.is_running() {
                self.pending = Pending::Nothing;
                self.cpu
                    .pipeline
                    .stall_until(Stall::Bank, self.cpu.next_cycle().max(cycle) + cycles);
            }
        }
    }
}
