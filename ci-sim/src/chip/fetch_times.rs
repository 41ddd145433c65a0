//! The cycles in which some core waited for code from outside itself, by that code's address.

use std::collections::BTreeMap;

use crate::node::state::NOWHERE;

/// Addresses whose cycles are added up before they go to the map.
const RECENT: usize = 512;

#[derive(Clone)]
pub(super) struct FetchTimes {
    recent: Box<[(u32, u64); RECENT]>,
    earlier: BTreeMap<u32, u64>,
    /// The end of the last wait that is included.
    until: u64,
}

impl FetchTimes {
    pub fn new() -> FetchTimes {
        FetchTimes { recent: Box::new([(NOWHERE, 0); RECENT]), earlier: BTreeMap::new(), until: 0 }
    }

    /// Adds the part of a wait that does not overlap those before it.
    #[inline(always)]
    pub fn add(&mut self, pc: u32, from: u64, until: u64) {
        let cycles = until.saturating_sub(from.max(self.until));
        self.until = until;
        match &mut self.recent[pc as usize / 2 % RECENT] {
            (address, sum) if *address == pc => *sum += cycles,
            place => {
                std::hint::cold_path();
                let (address, sum) = std::mem::replace(place, (pc, cycles));
                if address != NOWHERE {
                    *self.earlier.entry(address).or_default() += sum;
                }
            }
        }
    }

    pub fn by_address(&self) -> BTreeMap<u32, u64> {
        let mut all = self.earlier.clone();
        for &(address, sum) in self.recent.iter().filter(|&&(address, _)| address != NOWHERE) {
            *all.entry(address).or_default() += sum;
        }
        all
    }
}
