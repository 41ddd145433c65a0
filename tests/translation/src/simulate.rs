//! Runs a bare program in the simulator.

use std::io;

use anyhow::{Result, bail};
use hyperstep_host::bare::{Ending, Program, Streams};
use hyperstep_image::Image;
use hyperstep_sim::{Machine, Options, Simulator};

use crate::outcome::Outcome;

/// These bound a program that has gone astray. Code in DRAM takes hundreds of cycles an instruction.
const MOST_INSTRUCTIONS: u64 = 300_000_000;
const MOST_CYCLES: u64 = 20_000_000_000;
const CYCLES_PER_TURN: u64 = 100_000_000;

/// A simulated run.
pub struct Run {
    /// What the program did.
    pub outcome: Outcome,
    /// How long it took.
    pub cycles: u64,
}

/// Runs an image on one core of the default machine.
pub fn simulate(image: &[u8]) -> Result<Run> {
    let simulator = Simulator::new(&Machine::default(), Options::default())?;
    let mut program = Program::start(simulator, Image::parse(image)?, 1)?;
    let mut output = Vec::new();
    loop {
        let streams =
            &mut Streams { input: &mut io::empty(), output: &mut output, errors: &mut io::sink() };
        let last_cycle = program.simulator().cycles() + CYCLES_PER_TURN;
        let ending = program.run(last_cycle, streams)?;
        let (cycles, instructions) =
            (program.simulator().cycles(), program.simulator().instructions());
        match ending {
            Ending::Exited(status) => {
                return Ok(Run { outcome: Outcome { output, status }, cycles });
            }
            Ending::Elapsed if instructions < MOST_INSTRUCTIONS && cycles < MOST_CYCLES => {}
            Ending::Failed(text) => bail!(text),
            _ => bail!(program.survey("does not end")),
        }
    }
}
