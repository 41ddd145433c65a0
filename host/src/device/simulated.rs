//! The simulator as a device.

use std::io;

use hyperstep_isa::map;
use hyperstep_sim::{Options, Simulator, Statistics, Stop};

use super::{Activity, Device, Geometry};
use crate::config::Config;
use crate::error::{Error, Result};

pub(crate) struct Simulated {
    simulator: Simulator,
    last_halt: u64,
}

pub(crate) fn open(config: &Config) -> Result<(Simulated, Geometry)> {
    let machine = config.machine.clone().unwrap_or_default();
    let clock_hz = u32::try_from(machine.clock_hz())
        .map_err(|_| Error::Config(format!("kernels need a clock of at most {} Hz", u32::MAX)))?;
    let options = config.chaos.into_iter().fold(Options::default(), Options::chaos);
    let options = config.defect.into_iter().fold(options, Options::defect);
    let mut simulator =
        Simulator::new(&machine, options.statistics(config.profile)).map_err(|error| {
            Error::Config(format!("the host has no memory for the simulator: {error}"))
        })?;
    if let Some(core) = config.trace.filter(|&core| core < machine.cores()) {
        simulator.trace(core, io::stderr());
    }
    let ids = (0..machine.cores()).map(|rank| machine.core_id(rank)).collect();
    let geometry =
        Geometry { ids, dram: map::DRAM_BASE..map::DRAM_BASE + map::DRAM_SIZE, clock_hz };
    Ok((Simulated { simulator, last_halt: 0 }, geometry))
}

impl Device for Simulated {
    fn reset(&mut self) -> Result<()> {
        self.simulator.reset();
        self.last_halt = 0;
        Ok(())
    }

    fn read(&mut self, address: u32, bytes: &mut [u8]) -> Result<()> {
        let len = bytes.len();
        if len == 0 {
            return Ok(());
        }
        self.simulator.read(address, bytes).map_err(|_| Error::Address { address, len })
    }

    fn write(&mut self, address: u32, bytes: &[u8]) -> Result<()> {
        let len = bytes.len();
        if len == 0 {
            return Ok(());
        }
        self.simulator.write(address, bytes).map_err(|_| Error::Address { address, len })
    }

    fn wait(&mut self, cycles: u64) -> Result<Activity> {
        let end = self.cycles() + cycles;
        loop {
            match self.simulator.run(end.saturating_sub(self.cycles())) {
                Stop::Elapsed | Stop::Watched => return Ok(Activity::Running),
                Stop::Stalled => return Ok(Activity::Quiet),
                Stop::Halted { .. } => self.last_halt = self.cycles(),
                Stop::Fault(fault) => {
                    return Ok(Activity::Fault {
                        pid: fault.core,
                        pc: fault.pc,
                        cause: fault.kind.to_string(),
                    });
                }
            }
        }
    }

    fn cycles(&self) -> u64 {
        self.simulator.cycles()
    }

    fn last_halt(&self) -> Option<u64> {
        Some(self.last_halt)
    }

    fn instructions(&mut self) -> Option<u64> {
        Some(self.simulator.instructions())
    }

    fn statistics(&mut self) -> Option<Statistics> {
        Some(self.simulator.statistics())
    }
}
