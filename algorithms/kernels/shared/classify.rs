//! Finds the bucket of a key.

use crate::shared::{BUCKETS, Plan, Splitter};

pub struct Classifier<'a> {
    splitters: &'a [Splitter; BUCKETS],
    lot: u32,
}

impl<'a> Classifier<'a> {
    pub fn new(plan: &'a Plan, pid: usize) -> Self {
        Self { splitters: &plan.splitters, lot: (pid as u32) << 28 }
    }

    pub fn bucket(&mut self, rank: u32) -> usize {
        // Steps of the golden ratio spread evenly over the keys of any short period.
        self.lot = self.lot.wrapping_add(0x9e37_79b9);
        let mut bucket = 0;
        for step in [8, 4, 2, 1] {
            let splitter = &self.splitters[bucket + step];
            if rank > splitter.rank || (rank == splitter.rank && self.lot > splitter.lot) {
                bucket += step;
            }
        }
        bucket
    }
}
