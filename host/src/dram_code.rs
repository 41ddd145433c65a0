//! How much of a run went on code that lies in DRAM, and what to do about it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use hyperstep_image::{DramFunction, Image, Purpose, Symbol};

/// The share of a run from which advice is worth reading.
const NOTABLE_PERCENT: f64 = 5.0;
/// The share from which one cause is worth naming.
const NOTICEABLE_PERCENT: f64 = 0.5;
const MOST_LISTED: usize = 8;

/// The cycles in which at least one core waited for instructions from DRAM.
///
/// Only the simulator sees them; on a board there are none.
///
/// ```no_run
/// # let kernel: &[u8] = &[];
/// let outcome = hyperstep_host::Chip::new()?.load(kernel)?.run()?;
/// if let Some(advice) = outcome.dram_code.advice() {
///     eprintln!("{advice}");
/// }
/// # Ok::<(), hyperstep_host::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct DramCode {
    run_cycles: u64,
    printing_cycles: u64,
    cycles_by_function: BTreeMap<String, u64>,
    /// A kernel that `hyperstep cc` built has no manifest, and so other remedies.
    is_c: bool,
}

impl DramCode {
    pub(crate) fn new(image: &Image, cycles_by_pc: &BTreeMap<u32, u64>, run_cycles: u64) -> Self {
        let mut code = Self { run_cycles, is_c: image.symbol("main").is_some(), ..Self::default() };
        if cycles_by_pc.is_empty() {
            return code;
        }
        let functions = image.sizes().dram_functions;
        let ran: Ran = (functions.iter())
            .map(|function| {
                let Symbol { address, size, .. } = function.symbol;
                let own = cycles_by_pc.range(address..address.saturating_add(size));
                (address, (function, own.map(|(_, cycles)| cycles).sum()))
            })
            .collect();
        for &(function, cycles) in ran.values().filter(|(_, cycles)| *cycles > 0) {
            if served_printing(function, &ran) {
                code.printing_cycles += cycles;
            } else {
                *code.cycles_by_function.entry(function.symbol.demangled()).or_default() += cycles;
            }
        }
        code
    }

    /// The sum over runs that follow each other.
    pub fn of_all<'a>(runs: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        for run in runs {
            all.run_cycles += run.run_cycles;
            all.printing_cycles += run.printing_cycles;
            all.is_c |= run.is_c;
            for (name, cycles) in &run.cycles_by_function {
                *all.cycles_by_function.entry(name.clone()).or_default() += cycles;
            }
        }
        all
    }

    /// All those cycles, printing included.
    pub fn cycles(&self) -> u64 {
        self.printing_cycles + self.work_cycles()
    }

    /// The functions that took a noticeable share, with their cycles, the slowest first. Those that
    /// format and print are left out.
    pub fn functions(&self) -> Vec<(&str, u64)> {
        let all = self.cycles_by_function.iter().map(|(name, &cycles)| (name.as_str(), cycles));
        let mut functions: Vec<_> =
            all.filter(|&(_, cycles)| self.percent_of_work(cycles) >= NOTICEABLE_PERCENT).collect();
        functions.sort_by_key(|&(_, cycles)| Reverse(cycles));
        functions
    }

    /// A few lines with the causes and their remedies, if code in DRAM took over 5% of the run.
    pub fn advice(&self) -> Option<impl Display> {
        let is_notable = percent(self.cycles(), self.run_cycles) > NOTABLE_PERCENT;
        is_notable.then(|| fmt::from_fn(|f| self.write_advice(f)))
    }

    fn work_cycles(&self) -> u64 {
        self.cycles_by_function.values().sum()
    }

    /// A few printed lines take longer than most kernels, and must not hide what slows the rest.
    fn percent_of_work(&self, cycles: u64) -> f64 {
        percent(cycles, self.run_cycles.saturating_sub(self.printing_cycles))
    }

    fn write_advice(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let printing = percent(self.printing_cycles, self.run_cycles);
        let work = self.percent_of_work(self.work_cycles());
        let mut whole = "the run";
        if printing >= NOTICEABLE_PERCENT {
            let send = if self.is_c { "ebsp_send_up" } else { "send_up" };
            write!(
                f,
                "Formatting and printing run from DRAM, and took {printing:.0}% of the run. \
                 Where time matters, leave them out or use `{send}`."
            )?;
            if printing > NOTABLE_PERCENT && work <= NOTABLE_PERCENT {
                return Ok(());
            }
            writeln!(f)?;
            whole = "the rest";
        }
        writeln!(
            f,
            "Code in DRAM, which runs hundreds of times slower, took {work:.0}% of {whole}:"
        )?;
        let functions = self.functions();
        for &(name, cycles) in functions.iter().take(MOST_LISTED) {
            writeln!(f, "{:7.1}%  {name}", self.percent_of_work(cycles))?;
        }
        if functions.len() > MOST_LISTED {
            writeln!(f, "          and {} more", functions.len() - MOST_LISTED)?;
        }
        // The linker's own routines go wherever their callers do.
        let names = functions.iter().take(MOST_LISTED).map(|&(name, _)| name);
        let names: Vec<_> = names.filter(|name| !name.starts_with("__hyperstep_")).collect();
        if self.is_c { write_c_remedy(f, &names) } else { write_remedy(f, &names) }
    }
}

fn write_remedy(f: &mut Formatter<'_>, names: &[&str]) -> fmt::Result {
    writeln!(f, "To keep functions in local memory, name them in the kernel's Cargo.toml:")?;
    writeln!(f, "    [package.metadata.hyperstep]\n    local = {names:?}")?;
    write!(
        f,
        "or list them with `hyperstep run --record-placement FILE`, and write \
         `local-from = \"FILE\"` there."
    )
}

fn write_c_remedy(f: &mut Formatter<'_>, names: &[&str]) -> fmt::Result {
    let name = names.first().unwrap_or(&"NAME");
    write!(
        f,
        "To keep a function in local memory, give `hyperstep cc` the flag `--local {name}`.\n\
         `--local-math` does so for all of math.h and `double` arithmetic."
    )
}

/// Each function in DRAM and its cycles, by address.
type Ran<'a> = BTreeMap<u32, (&'a DramFunction, u64)>;

/// A helper that printing shares with other code counts for whichever caller took longest.
fn served_printing<'a>(function: &'a DramFunction, ran: &Ran<'a>) -> bool {
    let busiest_caller = |function: &&'a DramFunction| {
        // A local caller has no cycles to judge by, and is not printing.
        let callers: Option<Vec<_>> = function.callers.iter().map(|at| ran.get(at)).collect();
        let others =
            callers?.into_iter().filter(|(caller, cycles)| caller != function && *cycles > 0);
        others.max_by_key(|(_, cycles)| *cycles).map(|&(caller, _)| caller)
    };
    let mut chain = std::iter::successors(Some(function), busiest_caller).take(ran.len());
    chain.any(|function| function.purpose == Purpose::Printing)
}

fn percent(part: u64, whole: u64) -> f64 {
    (100.0 * part as f64 / whole.max(1) as f64).min(100.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(printing_cycles: u64, functions: &[(&str, u64)]) -> DramCode {
        let cycles_by_function = functions.iter().map(|&(name, n)| (name.into(), n)).collect();
        DramCode { run_cycles: 1000, printing_cycles, cycles_by_function, is_c: false }
    }

    fn advice(code: &DramCode) -> String {
        code.advice().map(|advice| advice.to_string()).unwrap_or_default()
    }

    #[test]
    fn there_is_advice_above_a_twentieth() {
        assert_eq!(advice(&run(20, &[("grow", 30)])), "");
        assert!(advice(&run(20, &[("grow", 31)])).contains("3.2%  grow"));
        assert!(advice(&run(0, &[("grow", 51)])).contains("took 5% of the run:"));
        let twice = DramCode::of_all(&[run(0, &[("grow", 200)]), run(0, &[("grow", 100)])]);
        assert!(advice(&twice).contains("15.0%  grow"));
    }

    #[test]
    fn printing_takes_one_line_and_hides_nothing() {
        assert_eq!(advice(&run(900, &[("grow", 2)])).lines().count(), 1);
        let both = advice(&run(960, &[("grow", 30)]));
        assert!(both.contains("96% of the run") && both.contains("75% of the rest"), "{both}");
    }
}
