//! Recognising a loop that only waits, and skipping it.

use crate::node::Node;
use crate::node::engine::Engine;
use crate::node::interpret::{Exit, Landing};

/// Cycles for which to look for a polling loop. A look that finds work instead is slow, so the
/// first is short.
const SHORTEST_PROBE: u64 = 24;
const LONGEST_PROBE: u64 = 256;
/// The most batches to let pass between attempts to recognise a polling loop.
const LONGEST_BACKOFF: u16 = 256;
const PATIENT_BACKOFF: u16 = 4;
/// A batch that changes more registers looks like work, so the next attempt waits at least so long.
const MOST_POLLING_REGISTERS: u32 = 8;
const BUSY_BACKOFF: u16 = 16;

/// A loop that changes nothing, and so repeats until something outside does.
#[derive(Clone, Copy)]
pub(super) struct Polling {
    /// The cycle in which the pass that proved it began; the batch ends where that pass ended.
    pub start: u64,
    /// The banks that it uses, a bit for each.
    pub banks: u32,
}

impl Node {
    pub fn is_polling(&self) -> bool {
        self.batch.polling.is_some()
    }

    /// Whether the last batch found the core polling, even if it has been woken since.
    pub fn was_polling(&self) -> bool {
        self.batch.was_polling
    }

    /// Notes whether the batch that has just run looked like polling. A whole one reached its limit.
    #[inline(always)]
    pub(super) fn note_batch(&mut self, is_whole: bool) {
        let batch = &mut self.batch;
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
    }

    /// Starts a batch, and says whether it found the core polling.
    #[inline(never)]
    pub(super) fn look_for_polling(&mut self, limit: u64, engine: &mut Engine) -> bool {
        let probe = (SHORTEST_PROBE * u64::from(self.batch.backoff)).max(3 * self.batch.period);
        let limit = limit.min(self.cpu.next_cycle() + probe.min(LONGEST_PROBE));
        let polling = self.find_polling_loop(limit, engine);
        let batch = &mut self.batch;
        (batch.polling, batch.was_polling) = (polling, polling.is_some());
        if let Some(Polling { start, .. }) = polling {
            (batch.backoff, batch.period) = (1, self.cpu.next_cycle() - start);
        } else {
            (batch.quiet_batches, batch.backoff) = (0, LONGEST_BACKOFF.min(2 * batch.backoff));
        }
        batch.was_polling
    }

    /// Runs until a jump lands where an earlier one did with nothing changed. A jump drains the
    /// pipeline, so equal values there mean that the timing repeats too. A hardware loop counts
    /// as work.
    fn find_polling_loop(&mut self, limit: u64, engine: &mut Engine) -> Option<Polling> {
        let Exit::Landed = self.interpret(limit, &Landing::ANY_OR_PASS, engine) else {
            return None;
        };
        let (state, changes) = (self.cpu.state, self.memory.changes());
        let start = self.cpu.next_cycle();
        self.batch.before_pass = (self.cpu.pipeline.counters, self.observer.log.len());
        // A simple loop settles at once. One within another is worth more patience only later.
        let passes = if self.batch.backoff < PATIENT_BACKOFF { 2 } else { LONGEST_PROBE };
        for _ in 0..passes {
            let landing = Landing::at_or_pass(state.pc);
            let Exit::Landed = self.interpret(limit, &landing, engine) else { break };
            if self.memory.changes() != changes {
                break;
            } else if self.cpu.state == state {
                let banks = self.memory.accesses.banks_in(start..self.cpu.next_cycle());
                return Some(Polling { start, banks });
            }
        }
        None
    }

    /// Brings a polling core to a cycle that it has not reached.
    pub(super) fn skip_passes(&mut self, polling: Polling, cycle: u64, engine: &mut Engine) {
        // The last pass or two are really run, to leave their use of the banks on record.
        let period = self.cpu.next_cycle() - polling.start;
        let repeats = ((cycle - self.cpu.next_cycle()) / period).saturating_sub(1);
        let (counters, first_step) = &self.batch.before_pass;
        self.observer.commit(*first_step, repeats);
        self.cpu.pipeline.counters.repeat(counters, repeats);
        self.cpu.pipeline.issue.delay(repeats * period);
        self.execute(cycle, engine);
    }
}
