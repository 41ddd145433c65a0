//! Loads and runs Hyperstep kernels, on a Parallella or in the simulator.
//!
//! Open a [`Chip`], load a kernel's image to get a [`Job`], give the job its streams and
//! arguments, and run it. The same code drives the board and the simulator.
//!
//! ```
//! use hyperstep_host::{Chip, Result};
//!
//! /// Runs a kernel that multiplies streams `2 * pid` and `2 * pid + 1`, and sends up the total.
//! fn inner_product(kernel: &[u8], u: &[f32], v: &[f32]) -> Result<f32> {
//!     let mut chip = Chip::new()?;
//!     let cores = chip.cores();
//!     let mut job = chip.load(kernel)?;
//!     for pid in 0..cores {
//!         let share = pid * u.len() / cores..(pid + 1) * u.len() / cores;
//!         job.stream(&u[share.clone()], 256)?;
//!         job.stream(&v[share], 256)?;
//!     }
//!     job.run()?.messages[0].value()
//! }
//! ```
//!
//! The default feature `sim` brings in the simulator. Without it, only a board can be opened.

mod arena;
#[doc(hidden)]
pub mod bare;
mod chip;
mod config;
pub mod cost;
mod deadline;
mod device;
mod dram_code;
mod error;
mod interrupt;
mod job;
mod outcome;
pub mod profile;
#[cfg(feature = "sim")]
mod report;
mod resident;
mod run;
mod stream;
#[cfg(feature = "sim")]
mod sweep;
mod totals;

pub use chip::{Chip, Progress};
pub use config::{Config, DeviceKind};
pub use dram_code::DramCode;
pub use error::{
    BoardError, CoreState, Error, Failure, Fault, Result, Standing, StopReason, Stopped,
};
pub use hyperstep_abi::FailureKind;
pub use hyperstep_image::{Backtrace, Frame, Location};
#[cfg(feature = "sim")]
pub use hyperstep_sim::Machine;
pub use job::Job;
pub use outcome::{Message, Outcome};
#[cfg(feature = "sim")]
pub use report::Report;
pub use resident::Resident;
pub use run::cores::Cores;
pub use stream::Stream;
pub use stream::tiles::Tiling;
#[cfg(feature = "sim")]
pub use sweep::sweep_chaos;
#[doc(hidden)]
pub use totals::Totals;

/// Embeds the image of a kernel that this package's build script has built, as a `&'static [u8]`.
///
/// `include_image!("dot")` is the kernel `dot`, which `hyperstep_linker::Build` left in `OUT_DIR`.
#[macro_export]
macro_rules! include_image {
    ($name:literal) => {
        ::core::include_bytes!(::core::concat!(::core::env!("OUT_DIR"), "/", $name, ".elf"))
            .as_slice()
    };
}

/// A simulated Parallella for each seed, which takes every liberty that the hardware may.
///
/// A kernel's failure, and a panic while the chip lives, both name the seed. For other settings,
/// see [`Config::under_chaos`].
///
/// ```no_run
/// # let kernel: &[u8] = &[];
/// for mut chip in hyperstep_host::under_chaos(0..20) {
///     assert_eq!(chip.load(kernel)?.run()?.values::<u32>()?, [42]);
/// }
/// # Ok::<(), hyperstep_host::Error>(())
/// ```
#[cfg(feature = "sim")]
pub fn under_chaos(seeds: impl IntoIterator<Item = u64>) -> impl Iterator<Item = Chip> {
    Config::default().under_chaos(seeds)
}
