//! The least host that a bare program needs: load, start, write and exit.

use anyhow::{Result, bail, ensure};
use hyperstep_image::Image;
use hyperstep_isa::{Instruction, Special, map};
use hyperstep_sim::{Machine, Options, Simulator, Stop};

use crate::Outcome;

/// These bound a program that has gone astray. Code in DRAM takes hundreds of cycles an instruction.
const MOST_INSTRUCTIONS: u64 = 300_000_000;
const MOST_CYCLES: u64 = 20_000_000_000;
const CYCLES_PER_TURN: u64 = 100_000_000;
const LONGEST_WRITE: u32 = 1 << 20;

/// A simulated run.
pub struct Run {
    /// What the program did.
    pub outcome: Outcome,
    /// How long it took.
    pub cycles: u64,
}

/// Runs an image on one core of the default machine.
pub fn simulate(image: &[u8]) -> Result<Run> {
    let (image, machine) = (Image::parse(image)?, Machine::default());
    let mut simulator = Simulator::new(&machine, Options::default())?;
    let core = machine.core_id(0);
    let global = |address: u32| if address >> 20 == 0 { core.address(address) } else { address };
    let register = |number: u32| core.address(map::REGISTERS + 4 * number);
    let special = |register: Special| core.address(register.offset());
    let place = |pc: u32| format!("{pc:#x} in {}", image.locate(pc)[0]);

    for segment in image.segments() {
        simulator.write(global(segment.address), &segment.bytes)?;
    }
    simulator.write_u32(special(Special::ILATST), 1)?;
    let mut output = Vec::new();
    loop {
        let stop = simulator.run(CYCLES_PER_TURN);
        let pc = simulator.standing(0).pc;
        match stop {
            Stop::Halted { .. } => {}
            Stop::Elapsed
                if simulator.instructions() < MOST_INSTRUCTIONS
                    && simulator.cycles() < MOST_CYCLES =>
            {
                continue;
            }
            Stop::Fault(fault) => bail!("{fault}, near {}", place(pc)),
            _ => bail!("does not end, near {}, after writing {} bytes", place(pc), output.len()),
        }

        let mut halfword = [0; 2];
        simulator.read(global(pc.wrapping_sub(2)), &mut halfword)?;
        let [first, second, third] = [0, 1, 2].map(|number| simulator.read_u32(register(number)));
        match Instruction::decode_bytes(&halfword) {
            Some((Instruction::Trap(3), _)) => {
                return Ok(Run {
                    outcome: Outcome { output, status: first? as u8 },
                    cycles: simulator.cycles(),
                });
            }
            Some((Instruction::Trap(0), _)) => {
                let (address, length) = (second?, third?);
                ensure!(length <= LONGEST_WRITE, "writes {length} bytes at {}", place(pc));
                let mut bytes = vec![0; length as usize];
                simulator.read(global(address), &mut bytes)?;
                if first? == 1 {
                    output.extend(bytes);
                }
                simulator.write_u32(register(0), length)?;
            }
            _ => bail!("halts at {}", place(pc)),
        }
        simulator.write_u32(special(Special::DEBUGCMD), 0)?;
    }
}
