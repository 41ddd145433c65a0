//! Sharing DRAM among streams: small ones get all that they need, and the rest get windows.

/// A larger window saves nothing worth having, and makes a seek or a pipe wait longer.
pub(crate) const LARGEST_WINDOW: u64 = 1 << 20;

/// What a stream could use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    pub(crate) token_bytes: u32,
    pub(crate) slots: u32,
}

/// What a stream gets: one or two areas of `slots` slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Grant {
    pub(crate) slots: u32,
    /// Whether there is a second area, which the host fills or empties while the first is in use.
    pub(crate) spare: bool,
}

impl Demand {
    pub(crate) fn data_bytes(self, slots: u32) -> u64 {
        (u64::from(slots) * u64::from(self.token_bytes)).next_multiple_of(8)
    }

    pub(crate) fn lengths_bytes(slots: u32) -> u64 {
        (4 * u64::from(slots)).next_multiple_of(8)
    }

    fn area_bytes(self, slots: u32) -> u64 {
        self.data_bytes(slots).saturating_add(Self::lengths_bytes(slots))
    }

    fn least_bytes(self) -> u64 {
        self.area_bytes(self.slots.min(1))
    }

    /// How many slots fit in `bytes`, leaving room for the padding of both parts.
    fn slots_in(self, bytes: u64) -> u32 {
        (bytes.saturating_sub(16) / (u64::from(self.token_bytes) + 4)).min(self.slots.into()) as u32
    }

    fn grant(self, bytes: u64) -> Grant {
        if self.area_bytes(self.slots) <= bytes {
            return Grant { slots: self.slots, spare: false };
        }
        match self.slots_in(bytes / 2) {
            0 => Grant { slots: 1, spare: false },
            slots => Grant { slots: slots.min(self.slots_in(LARGEST_WINDOW).max(1)), spare: true },
        }
    }

    fn bytes(self, grant: Grant) -> u64 {
        self.area_bytes(grant.slots) << u32::from(grant.spare)
    }
}

/// Shares out `bytes`, or says how many are needed for one token of each stream.
pub(crate) fn share(demands: &[Demand], bytes: u64) -> Result<Vec<Grant>, u64> {
    let least: u64 = demands.iter().map(|demand| demand.least_bytes()).sum();
    let mut extra = bytes.checked_sub(least).ok_or(least)?;
    let mut order: Vec<usize> = (0..demands.len()).collect();
    order.sort_by_key(|&id| demands[id].area_bytes(demands[id].slots) - demands[id].least_bytes());

    let mut grants = vec![Grant { slots: 0, spare: false }; demands.len()];
    for (served, &id) in order.iter().enumerate() {
        let (demand, waiting) = (demands[id], (demands.len() - served) as u64);
        grants[id] = demand.grant(demand.least_bytes() + extra / waiting);
        extra -= demand.bytes(grants[id]) - demand.least_bytes();
    }
    Ok(grants)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn demand() -> impl Strategy<Value = Demand> {
        let slots = prop_oneof![0..5_u32, 0..5000_u32, Just(u32::MAX)];
        (0..3000_u32, slots).prop_map(|(token_bytes, slots)| Demand { token_bytes, slots })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn grants_fit_and_windows_are_a_last_resort(
            demands in prop::collection::vec(demand(), 0..6),
            bytes in prop_oneof![0..20_000_u64, 0..20_000_000_u64],
        ) {
            match share(&demands, bytes) {
                Err(least) => prop_assert!(least > bytes),
                Ok(grants) => {
                    let pairs = || demands.iter().zip(&grants);
                    prop_assert!(pairs().map(|(demand, &grant)| demand.bytes(grant)).sum::<u64>() <= bytes);
                    prop_assert!(pairs().all(|(demand, grant)| grant.slots >= demand.slots.min(1)));
                    if demands.iter().map(|demand| demand.area_bytes(demand.slots)).sum::<u64>() <= bytes {
                        prop_assert!(pairs().all(|(demand, grant)| grant.slots == demand.slots));
                    }
                }
            }
        }
    }
}
