//! Running a test under many chaos seeds at once, on all of the host's cores.

use std::num::NonZero;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::{iter, panic, thread};

use crate::{Chip, Config};

/// Calls `test` with a simulated Parallella for each seed, as [`under_chaos`](crate::under_chaos)
/// yields them, on as many threads as the host has cores.
///
/// The results come in the order of the seeds. For other settings, see [`Config::sweep_chaos`].
///
/// ```
/// use hyperstep_host::{Error, sweep_chaos};
///
/// let cores = sweep_chaos(0..20, |chip| Ok::<_, Error>(chip.cores()))?;
/// assert_eq!(cores, [16; 20]);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// That of the earliest seed that failed. After a failure no further seed is begun.
///
/// # Panics
/// If `test` does. A note on standard error then names the seed.
pub fn sweep_chaos<T: Send, E: Send>(
    seeds: impl IntoIterator<Item = u64, IntoIter: Send>,
    test: impl Fn(&mut Chip) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    Config::default().sweep_chaos(seeds, test)
}

impl Config {
    /// [`sweep_chaos`] with these settings.
    ///
    /// # Panics
    /// If `test` does, or a chip with these settings cannot be opened.
    pub fn sweep_chaos<T: Send, E: Send>(
        &self,
        seeds: impl IntoIterator<Item = u64, IntoIter: Send>,
        test: impl Fn(&mut Chip) -> Result<T, E> + Sync,
    ) -> Result<Vec<T>, E> {
        let seeds = Mutex::new(seeds.into_iter().enumerate());
        let is_over = AtomicBool::new(false);
        let work = || {
            let _ender = Ender(&is_over);
            let mut results = Vec::new();
            while !is_over.load(Ordering::Relaxed) {
                let next = seeds.lock().unwrap_or_else(PoisonError::into_inner).next();
                let Some((place, seed)) = next else { break };
                let result = test(&mut self.under_chaos([seed]).next().expect("there is a seed"));
                is_over.fetch_or(result.is_err(), Ordering::Relaxed);
                results.push((place, result));
            }
            results
        };
        let threads = thread::available_parallelism().map_or(1, NonZero::get);
        let mut results = thread::scope(|scope| {
            let others: Vec<_> =
                iter::repeat_with(|| scope.spawn(work)).take(threads - 1).collect();
            let mut results = work();
            for other in others {
                results.extend(other.join().unwrap_or_else(|cause| panic::resume_unwind(cause)));
            }
            results
        });
        results.sort_unstable_by_key(|&(place, _)| place);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

/// Ends the sweep when a thread leaves it, even by a panic.
struct Ender<'a>(&'a AtomicBool);

impl Drop for Ender<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::time::{Duration, Instant};

    use super::*;

    fn seed_of(chip: &Chip) -> u64 {
        chip.config.chaos.unwrap()
    }

    #[test]
    fn results_come_in_the_order_of_the_seeds() {
        assert_eq!(
            sweep_chaos([9, 2, 7, 4], |chip| Ok::<_, ()>(seed_of(chip))),
            Ok(vec![9, 2, 7, 4])
        );
    }

    #[test]
    fn the_earliest_failure_ends_an_endless_sweep() {
        let test = |chip: &mut Chip| if seed_of(chip) < 5 { Ok(()) } else { Err(seed_of(chip)) };
        assert_eq!(sweep_chaos(0.., test), Err(5));
    }

    #[test]
    #[should_panic = "seed three"]
    fn a_panic_ends_an_endless_sweep() {
        let _ = sweep_chaos(0.., |chip| {
            assert!(seed_of(chip) != 3, "seed three");
            Ok::<_, ()>(())
        });
    }

    #[test]
    fn every_core_of_the_host_takes_part() {
        let (cores, start) = (thread::available_parallelism().unwrap().get(), Instant::now());
        let threads = Mutex::new(HashSet::new());
        let wait_for_all = |_: &mut Chip| {
            threads.lock().unwrap().insert(thread::current().id());
            while threads.lock().unwrap().len() < cores {
                assert!(start.elapsed() < Duration::from_secs(60), "some threads never came");
                thread::yield_now();
            }
            Ok::<_, ()>(())
        };
        assert_eq!(sweep_chaos(0..cores as u64, wait_for_all).unwrap().len(), cores);
    }
}
