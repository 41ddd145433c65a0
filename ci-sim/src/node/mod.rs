//! One core with its memory, run in batches ahead of the rest of the chip.
//!
//! A core executes on its own until an instruction concerns the chip, or to the end of the
//! current epoch, and then waits for the chip's clock to reach it. If meanwhile something
//! arrives that the batch should have seen, the batch is taken back and replayed up to that
//! moment. So results and times are those of running everything cycle by cycle.

pub(crate) mod cpu;
pub(crate) mod execute;
pub(crate) mod float;
pub(crate) mod latches;
pub(crate) mod memory;
pub(crate) mod observer;
pub(crate) mod op;

use hyperstep_isa::Size;
use hyperstep_isa::map::CoreId;
use hyperstep_isa::registers::status;

use self::cpu::{Counters, Cpu};
use self::execute::{Batch, Exit, Landing};
use self::latches::Latches;
use self::memory::Memory;
use self::observer::{Observer, Step};
use self::op::Op;
use crate::agenda::NEVER;
use crate::chaos::Random;
use crate::statistics::Stall;

/// No batch crosses a multiple of this many cycles.
pub(crate) const EPOCH: u64 = 256;
/// The most batches to let pass between attempts to recognise a polling loop.
const LONGEST_BACKOFF: u32 = 32;

/// What a core that is neither halted nor idle can be held up by.
#[derive(Clone, Copy)]
pub(crate) enum Wait {
    Nothing,
    /// The reply to the load or TESTSET that issued in `cycle`.
    Load {
        op: Op,
        cycle: u64,
    },
    Fetch,
    /// Room on the mesh.
    Room,
}

/// A loop that changes nothing, and so repeats until something outside does.
struct Polling {
    /// The cycle in which the pass that proved it began; the batch ends where that pass ended.
    start: u64,
    counters: Counters,
    first_step: usize,
}

/// A write from outside that landed behind the batch without disturbing it.
struct Arrival {
    cycle: u64,
    offset: u32,
    size: Size,
    old: u64,
    new: u64,
}

pub(crate) struct Node {
    pub cpu: Cpu,
    pub memory: Box<Memory>,
    pub latches: Latches,
    pub observer: Observer,
    pub wait: Wait,
    pub halted: bool,
    pub saw_mbkpt: bool,
    pub in_reset: bool,
    /// The cycle of the core's next turn.
    pub due: u64,
    /// What ended the batch, if it is to be done in that turn.
    pub pending: Option<Exit>,
    checkpoint: Cpu,
    /// Whether there is a batch that can be taken back.
    in_batch: bool,
    arrivals: Vec<Arrival>,
    polling: Option<Polling>,
    was_polling: bool,
    /// Batches that changed no memory, and how many of them prompt a look for a polling loop.
    quiet_batches: u32,
    backoff: u32,
    /// Cycles lost to incoming traffic in the banks, and the end of the epoch in which they were.
    bank_debt: (u64, u64),
}

impl Node {
    pub fn new(id: CoreId, junk_seed: Option<u64>) -> Node {
        let (mut registers, mut memory) = ([0; 64], Memory::new());
        if let Some(seed) = junk_seed {
            let mut random = Random::new(seed, id.value().into());
            registers.fill_with(|| random.next() as u32);
            random.fill(&mut memory.bytes);
        }
        Node {
            cpu: Cpu::new(registers),
            memory,
            latches: Latches::new(id),
            observer: Observer::default(),
            wait: Wait::Nothing,
            halted: false,
            saw_mbkpt: false,
            in_reset: false,
            due: NEVER,
            pending: None,
            checkpoint: Cpu::new(registers),
            in_batch: false,
            arrivals: Vec::new(),
            polling: None,
            was_polling: false,
            quiet_batches: 0,
            backoff: 1,
            bank_debt: (0, 0),
        }
    }

    /// Whether the core is between a start and an IDLE or a halt.
    pub fn is_running(&self) -> bool {
        !self.halted && self.cpu.state.has(status::ACTIVE)
    }

    pub fn is_polling(&self) -> bool {
        self.polling.is_some()
    }

    /// Whether the last batch found the core polling, even if it has been woken since.
    pub fn was_polling(&self) -> bool {
        self.was_polling
    }

    fn execute(&mut self, limit: u64, landing: Landing) -> Exit {
        let Node { cpu, memory, latches, observer, .. } = self;
        let log = observer.is_on().then_some(&mut observer.log);
        execute::run(cpu, memory, Batch { latches, log, limit, landing })
    }

    /// Runs a batch, and says what ended it; `None` means that the core is found to be polling.
    pub fn run_batch(&mut self, limit: u64) -> Option<Exit> {
        self.checkpoint = self.cpu;
        (self.in_batch, self.was_polling) = (true, false);
        if self.quiet_batches >= self.backoff && self.bank_debt.0 == 0 {
            self.polling = self.find_polling_loop(limit);
            if self.polling.is_some() {
                (self.backoff, self.was_polling) = (1, true);
                return None;
            }
            (self.quiet_batches, self.backoff) = (0, LONGEST_BACKOFF.min(2 * self.backoff));
        }
        let exit = self.execute(limit, Landing::NONE);
        if matches!(exit, Exit::Limit) && self.memory.changes() == 0 {
            self.quiet_batches += 1;
        } else {
            (self.quiet_batches, self.backoff) = (0, 1);
        }
        Some(exit)
    }

    /// Runs until a jump lands where an earlier one did with nothing changed. A jump drains the
    /// pipeline, so equal values there mean that the timing repeats too.
    fn find_polling_loop(&mut self, limit: u64) -> Option<Polling> {
        let Exit::Landed = self.execute(limit, Landing::ANY) else { return None };
        let (state, changes) = (self.cpu.state, self.memory.changes());
        let polling = Polling {
            start: self.cpu.issue.next(),
            counters: self.cpu.counters,
            first_step: self.observer.log.len(),
        };
        while let Exit::Landed = self.execute(limit, Landing::at(state.pc))
            && self.memory.changes() == changes
        {
            if self.cpu.state == state {
                return Some(polling);
            }
        }
        None
    }

    /// Makes the batch final.
    #[inline]
    pub fn commit(&mut self) {
        self.in_batch = false;
        self.memory.keep_stores();
        self.arrivals.clear();
        if !self.observer.log.is_empty() {
            self.observer.commit(0, 0);
        }
    }

    fn is_ahead_of(&self, cycle: u64) -> bool {
        self.in_batch && self.cpu.issue.next() > cycle
    }

    /// Leaves the core having executed just the instructions that issue before `cycle`.
    pub fn catch_up(&mut self, cycle: u64) {
        self.pending = None;
        let polling = self.polling.take();
        if self.is_ahead_of(cycle) {
            self.replay(cycle);
        } else if let Some(polling) = polling {
            // The last pass or two are really run, to leave their use of the banks on record.
            let period = self.cpu.issue.next() - polling.start;
            let repeats = ((cycle - self.cpu.issue.next()) / period).saturating_sub(1);
            self.observer.commit(polling.first_step, repeats);
            self.cpu.counters.repeat(&polling.counters, repeats);
            self.cpu.issue.delay(repeats * period);
            self.execute(cycle, Landing::NONE);
        }
        self.commit();
    }

    fn replay(&mut self, cycle: u64) {
        let arrivals = std::mem::take(&mut self.arrivals);
        for arrival in arrivals.iter().rev() {
            self.memory.set(arrival.offset, arrival.size, arrival.old);
        }
        self.memory.undo_stores(cycle..self.cpu.issue.next());
        self.observer.log.clear();
        self.cpu = self.checkpoint;
        for arrival in &arrivals {
            self.execute(arrival.cycle, Landing::NONE);
            self.memory.set(arrival.offset, arrival.size, arrival.new);
        }
        self.execute(cycle, Landing::NONE);
        self.arrivals = arrivals;
    }

    /// Whether a write from outside in `cycle` needs the core to [catch up](Node::catch_up) first.
    #[inline]
    pub fn minds_write(&self, offset: u32, cycle: u64) -> bool {
        match &self.polling {
            Some(polling) => self.memory.used_since(offset, polling.start.min(cycle)),
            None => self.is_ahead_of(cycle) && self.memory.used_since(offset, cycle),
        }
    }

    /// Whether a read from outside in `cycle` needs the core to [catch up](Node::catch_up) first.
    #[inline]
    pub fn minds_read(&self, offset: u32, cycle: u64) -> bool {
        self.is_ahead_of(cycle) && self.memory.stored_since(offset, cycle)
    }

    /// Lands a write that the core does not mind, and says whether it changed anything.
    #[inline]
    pub fn receive(&mut self, offset: u32, size: Size, new: u64, cycle: u64) -> bool {
        let old = self.memory.get(offset, size);
        if self.is_ahead_of(cycle) {
            self.arrivals.push(Arrival { cycle, offset, size, old, new });
        }
        self.memory.set(offset, size, new);
        old != new
    }

    /// Whether an access from outside that completes in `cycle` met a load or store in its bank.
    #[inline]
    pub fn bank_is_contended(&self, offset: u32, cycle: u64) -> bool {
        let (mut used, end) = (cycle.saturating_sub(1), self.cpu.issue.next());
        if let Some(Polling { start, .. }) = self.polling
            && used >= end
        {
            used = start + (used - start) % (end - start);
        }
        self.memory.bank_was_used(offset, used)
    }

    /// Notes that the core lost its bank for a cycle. It pays at the end of the epoch: paying on
    /// the spot would end a batch at every conflict, for a difference that few programs can see.
    pub fn lose_bank(&mut self, cycle: u64) {
        let due = cycle.next_multiple_of(EPOCH);
        let earlier = if self.bank_debt.1 == due { self.bank_debt.0 } else { 0 };
        self.bank_debt = (earlier + 1, due);
    }

    /// Pays for the epoch that ends now. Debts that fell due during a wait were absorbed by it.
    #[inline]
    pub fn pay_bank_debt(&mut self, cycle: u64) {
        let (cycles, due) = self.bank_debt;
        if cycles > 0 && due <= cycle {
            self.bank_debt.0 = 0;
            if due == cycle && self.is_running() {
                self.cpu.stall_until(Stall::Bank, self.cpu.issue.next().max(cycle) + cycles);
            }
        }
    }

    /// Records an instruction that the chip carried out for the core.
    pub fn observe(&mut self, pc: u32, op: &Op, cycle: u64) {
        if self.observer.is_on() {
            self.observer.log.push(Step::new(
                pc,
                op,
                cycle,
                self.cpu.issue.next(),
                &self.cpu.state,
            ));
            self.observer.commit(0, 0);
        }
    }

    /// Accounts for the time up to `cycle` of a core that is idle, halted or not yet started.
    pub fn rest_until(&mut self, cycle: u64) {
        if !matches!(self.wait, Wait::Nothing) {
            return;
        }
        if self.halted || self.cpu.counters.instructions == 0 || self.in_reset {
            let cycles = cycle.saturating_sub(self.cpu.issue.next());
            self.cpu.counters.stopped += cycles;
            self.cpu.issue.delay(cycles);
            self.observer.skip(cycles);
        } else {
            self.cpu.stall_until(Stall::Idle, cycle);
            self.observer.linger(self.cpu.issue.next());
        }
    }
}
