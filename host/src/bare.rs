//! Loading and serving a bare program: one that was built without the kernel runtime.
//!
//! [`Program`] stands in for Adapteva's loader and debug server, on the simulator. [`Platform`] is what
//! e-hal stands on.

#![cfg(feature = "sim")]

mod core;
mod load;
mod platform;
mod system_calls;
mod usage;

use hyperstep_image::{Backtrace, Image};
use hyperstep_isa::{Reg, Special, map};
use hyperstep_sim::{Activity, Simulator, Stop};

pub use self::core::Error;
use self::core::{Core, Result};
pub use self::platform::{Pace, Platform};
use self::system_calls::Served;
pub use self::system_calls::Streams;

/// Cycles between looks at a core whose system call waits for its writes to land.
const SETTLING_CYCLES: u64 = 16;

/// Why [`Program::run`] returned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Every core has exited. The status is the first that is not 0.
    Exited(u8),
    /// A core has failed, as this text tells, with its backtrace.
    Failed(String),
    /// No core can make progress.
    Stalled,
    /// The time is up. The program can be run further.
    Elapsed,
}

/// A program on the first cores of a simulated chip.
#[derive(Debug)]
pub struct Program {
    simulator: Simulator,
    image: Image,
    /// By core, once it has exited.
    statuses: Vec<Option<u8>>,
    /// The cores whose system calls have yet to be served.
    halted: Vec<usize>,
}

impl Program {
    /// Loads an image and starts it. The machine must have that many cores.
    pub fn start(mut simulator: Simulator, image: Image, cores: usize) -> Result<Program> {
        load::load_and_start(&mut simulator, &image, cores)?;
        Ok(Program { simulator, image, statuses: vec![None; cores], halted: Vec::new() })
    }

    /// The chip, for its counts.
    pub fn simulator(&mut self) -> &mut Simulator {
        &mut self.simulator
    }

    /// Runs and serves the program, at most until the chip's clock reads `last_cycle`.
    pub fn run(&mut self, last_cycle: u64, streams: &mut Streams) -> Result<Ending> {
        while self.statuses.contains(&None) {
            let left = last_cycle.saturating_sub(self.simulator.cycles());
            let budget = if self.halted.is_empty() { left } else { left.min(SETTLING_CYCLES) };
            match self.simulator.run(budget) {
                Stop::Halted { core } => self.halted.push(core),
                Stop::Fault(fault) => {
                    return Ok(Ending::Failed(self.blame(fault.core, fault.pc, &fault.kind)));
                }
                Stop::Stalled if self.halted.is_empty() => return Ok(Ending::Stalled),
                Stop::Elapsed if left == 0 => return Ok(Ending::Elapsed),
                _ => {}
            }
            for rank in std::mem::take(&mut self.halted) {
                match system_calls::serve(Core { simulator: &mut self.simulator, rank }, streams)? {
                    Served::Resumed => {}
                    Served::NotYet => self.halted.push(rank),
                    Served::Exited(status) => self.statuses[rank] = Some(status),
                    Served::Failed { pc, cause } => {
                        return Ok(Ending::Failed(self.blame(rank, pc, &cause)));
                    }
                }
            }
        }
        let failure = self.statuses.iter().flatten().find(|&&status| status != 0);
        Ok(Ending::Exited(failure.copied().unwrap_or(0)))
    }

    fn blame(&mut self, rank: usize, pc: u32, cause: &dyn std::fmt::Display) -> String {
        let mut core = Core { simulator: &mut self.simulator, rank };
        let backtrace = backtrace(&self.image, pc, |address| core.read(address).ok());
        let place = backtrace.culprit().cloned().unwrap_or_default();
        format!("core {rank}, in {place}: {cause}\n{backtrace}")
    }

    /// Says where each core stands, with neighbours that stand alike on one line.
    pub fn survey(&mut self, headline: &str) -> String {
        let describe = |(rank, status): (usize, &Option<u8>)| {
            let standing = self.simulator.standing(rank);
            let place = self.image.locate(standing.pc).swap_remove(0);
            let text = match (status, standing.activity) {
                (Some(status), _) => format!("exited with status {status}"),
                (None, Activity::NotStarted) => Activity::NotStarted.to_string(),
                (None, activity) => format!("{activity} at {:#x}, in {place}", standing.pc),
            };
            (rank, text)
        };
        let cores: Vec<_> = self.statuses.iter().enumerate().map(describe).collect();
        let lines = cores.chunk_by(|a, b| a.1 == b.1).map(|alike| match alike {
            [(first, text), .., (last, _)] => format!("\n  cores {first} to {last}: {text}"),
            _ => format!("\n  core {}: {}", alike[0].0, alike[0].1),
        });
        std::iter::once(headline.to_owned()).chain(lines).collect()
    }
}

/// The calls that led a halted core to `pc`. `read` gives a word of its memory, or a register.
fn backtrace(image: &Image, pc: u32, mut read: impl FnMut(u32) -> Option<u32>) -> Backtrace {
    let [sp, lr] =
        [Reg::SP, Reg::LR].map(|name| read(map::REGISTERS + 4 * u32::from(name.number())));
    // A DMA transfer fails long after its start, when the stack is that of another place.
    let is_still_there = read(Special::PC.offset()).is_some_and(|now| now.wrapping_sub(pc) <= 2);
    let (sp, lr) = sp.zip(lr).filter(|_| is_still_there).unwrap_or((map::LOCAL_SIZE, 0));
    image.backtrace(pc, sp, lr, read)
}
