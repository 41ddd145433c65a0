//! Loading and serving a bare program: one that was built without the kernel runtime.
//!
//! This stands in for Adapteva's loader and debug server, on the simulator.

#![cfg(feature = "sim")]

mod core;
mod load;
mod system_calls;

use hyperstep_image::Image;
use hyperstep_isa::{Reg, Special, map};
use hyperstep_sim::{Activity, Simulator, Stop};

pub use self::core::Error;
use self::core::{Core, Result};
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
                    return self.blame(fault.core, fault.pc, &fault.kind).map(Ending::Failed);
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
                        return self.blame(rank, pc, &cause).map(Ending::Failed);
                    }
                }
            }
        }
        let failure = self.statuses.iter().flatten().find(|&&status| status != 0);
        Ok(Ending::Exited(failure.copied().unwrap_or(0)))
    }

    fn blame(&mut self, rank: usize, pc: u32, cause: &dyn std::fmt::Display) -> Result<String> {
        let mut core = Core { simulator: &mut self.simulator, rank };
        let (sp, lr) = (core.register(Reg::SP.number())?, core.register(Reg::LR.number())?);
        // A DMA transfer fails long after its start, when the stack is that of another place.
        let has_moved_on = !(pc..=pc.saturating_add(2)).contains(&core.read(Special::PC.offset())?);
        let (sp, lr) = if has_moved_on { (map::LOCAL_SIZE, 0) } else { (sp, lr) };
        let backtrace = self.image.backtrace(pc, sp, lr, |address| core.read(address).ok());
        let place = backtrace.culprit().cloned().unwrap_or_default();
        Ok(format!("core {rank}, in {place}: {cause}\n{backtrace}"))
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
