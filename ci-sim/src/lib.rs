//! A timed, strict simulator of the Epiphany-III chip and the Parallella's shared DRAM.
//!
//! It sees what silicon sees: instructions, addresses and registers. A host loads and starts
//! cores by reading and writing global addresses, and calls [`Simulator::run`] where it would
//! wait for a board. The same accesses always give the same run, to the cycle.
//!
//! ```
//! use hyperstep_isa::{Instruction, Reg, Special, Width, map};
//! use hyperstep_sim::{Machine, Options, Simulator, Stop};
//!
//! let machine = Machine::default();
//! let mut simulator = Simulator::new(&machine, Options::default())?;
//! let core = machine.core_id(0);
//!
//! let program = [Instruction::MovImm { d: Reg::new(0), imm: 42 }, Instruction::Trap(3)];
//! for (instruction, offset) in program.into_iter().zip([0, 2]) {
//!     let halfword = instruction.encode(Width::Short).unwrap() as u16;
//!     simulator.write(core.address(offset), &halfword.to_le_bytes())?;
//! }
//! simulator.write_u32(core.address(Special::ILATST.offset()), 1)?;
//!
//! assert_eq!(simulator.run(1_000), Stop::Halted { core: 0 });
//! assert_eq!(simulator.read_u32(core.address(map::REGISTERS))?, 42);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod agenda;
mod chaos;
mod chip;
mod dram;
mod fault;
mod host_cache;
mod machine;
mod mesh;
mod node;
mod options;
#[doc(hidden)]
pub mod probe;
mod simulator;
mod statistics;
mod stop;

pub use fault::{AccessError, Fault, FaultKind, LoopRule};
pub use machine::{HostRates, Machine, MachineError, Network};
pub use options::{Defect, Misaligned, Options};
pub use simulator::Simulator;
#[doc(hidden)]
pub use simulator::Snapshot;
pub use statistics::{CoreStatistics, Direction, DmaInterval, LinkTraffic, Stall, Statistics};
pub use stop::{Activity, Standing, Stop};
