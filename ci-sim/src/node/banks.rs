//! Which bank a core's own loads and stores used in each recent cycle.

use std::ops::Range;

use hyperstep_isa::map;

/// Cycles that are on record: those from a multiple of this. No batch crosses such a multiple.
pub(crate) const WINDOW: usize = 1024;
/// It names a bank that does not exist.
const NO_USE: u8 = u8::MAX;

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct BankUses {
    /// By cycle, the second byte of the address.
    pages: [u8; WINDOW],
    first_cycle: u64,
}

impl BankUses {
    pub const NONE: BankUses = BankUses { pages: [NO_USE; WINDOW], first_cycle: 0 };

    /// The records from a cycle to the end of its window. Those of any other window are dropped.
    #[inline(always)]
    pub fn starting_at(&mut self, cycle: u64) -> &mut [u8] {
        if cycle.wrapping_sub(self.first_cycle) >= WINDOW as u64 {
            self.move_to(cycle);
        }
        &mut self.pages[cycle as usize % WINDOW..]
    }

    #[cold]
    fn move_to(&mut self, cycle: u64) {
        self.pages.fill(NO_USE);
        self.first_cycle = cycle - cycle % WINDOW as u64;
    }

    #[inline(always)]
    pub fn note(&mut self, offset: u32, cycle: u64) {
        self.starting_at(cycle)[0] = (offset >> 8) as u8;
    }

    #[inline(always)]
    fn bank_in(&self, cycle: u64) -> u32 {
        let index = cycle.wrapping_sub(self.first_cycle).min(WINDOW as u64) as usize;
        (u32::from(self.pages.get(index).copied().unwrap_or(NO_USE)) << 8) / map::BANK_SIZE
    }

    #[inline(always)]
    pub fn includes(&self, offset: u32, cycle: u64) -> bool {
        self.bank_in(cycle) == offset / map::BANK_SIZE
    }

    /// A bit for each bank that was used in some of these cycles.
    pub fn banks_in(&self, cycles: Range<u64>) -> u32 {
        cycles.fold(0, |banks, cycle| banks | 1 << self.bank_in(cycle))
    }

    pub fn forget(&mut self, cycles: Range<u64>) {
        let index = |cycle: u64| cycle.saturating_sub(self.first_cycle).min(WINDOW as u64) as usize;
        self.pages[index(cycles.start)..index(cycles.end)].fill(NO_USE);
    }
}
