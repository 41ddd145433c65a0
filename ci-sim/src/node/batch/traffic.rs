//! What accesses from outside mean to a core that has run ahead: which disturb its batch, and which
//! cost it a cycle in a bank.

use std::ops::Range;

use hyperstep_isa::Size;
use hyperstep_isa::map::{self, LOCAL_SIZE};

use super::Arrival;
use super::polling::Polling;
use crate::agenda::NEVER;
use crate::node::Node;
use crate::node::pending::Pending;
use crate::statistics::Stall;

/// Cycles lost to traffic in the banks are paid at multiples of this. It is part of the model.
const DEBT_PERIOD: u64 = 256;
/// Cycles after a debt for which batches stop where another would fall due.
const DEBT_MEMORY: u64 = 2 * DEBT_PERIOD;

impl Node {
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
            Some(polling) => self.memory.accesses.used(offset, polling.start.min(cycle)..end),
            None => self.is_ahead_of(cycle) && self.memory.accesses.used(offset, cycle..end),
        }
    }

    /// Whether a read from outside in `cycle` needs the core to [catch up](Node::catch_up) first.
    #[inline(always)]
    pub fn minds_read(&self, offsets: Range<u32>, cycle: u64) -> bool {
        self.is_ahead_of(cycle)
            && self.memory.accesses.stored_to(offsets, cycle..self.cpu.next_cycle())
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
        self.memory.accesses.used_bank(offset, used)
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

    #[inline(always)]
    pub fn is_in_debt(&self) -> bool {
        self.batch.bank_debt.0 > 0
    }

    /// The cycle in which a polling core needs a turn, if any.
    #[inline(always)]
    pub fn debt_due(&self) -> u64 {
        if self.is_in_debt() { self.batch.bank_debt.1 } else { NEVER }
    }

    /// The cycle at which a batch that starts now should end.
    #[inline]
    pub fn batch_limit(&self, now: u64) -> u64 {
        let was_in_debt = now < self.batch.wary_until;
        let span = if was_in_debt { self.batch.span.min(DEBT_PERIOD) } else { self.batch.span };
        (now | (span - 1)) + 1
    }
}
