//! The chip as the host sees it, between cycles. Its accesses take no simulated time.

use std::ops::Range;
use std::sync::Arc;

use hyperstep_isa::map;

use super::Chip;
use super::atlas::{Place, general_register};
use super::writer::Writer;
use crate::dram::Dram;
use crate::fault::AccessError;
use crate::node::Wait;
use crate::statistics::{CoreStatistics, Stall, Statistics};
use crate::stop::{Activity, Standing};

impl Chip {
    /// Where a range lies, if all of it lies in one place.
    fn place_of_range(&self, address: u32, bytes: usize) -> Result<Place, AccessError> {
        let unmapped = AccessError::Unmapped { address, bytes };
        let place = self.atlas.place(address).ok_or(unmapped)?;
        let fits = match place {
            Place::Dram => Dram::contains(address, bytes),
            Place::Memory { .. } => bytes <= (map::LOCAL_SIZE - map::offset(address)) as usize,
            Place::Register { .. } if !address.is_multiple_of(4) || !bytes.is_multiple_of(4) => {
                return Err(AccessError::RegisterWidth { address, bytes });
            }
            Place::Register { core } => {
                let is_general = general_register(map::offset(address)).is_some();
                if is_general && self.nodes[core].is_running() {
                    return Err(AccessError::Running { core });
                }
                (address..)
                    .step_by(4)
                    .take(bytes / 4)
                    .all(|word| self.atlas.place(word) == Some(place))
            }
        };
        if fits { Ok(place) } else { Err(unmapped) }
    }

    pub fn read(
        &mut self,
        dram: &mut Dram,
        address: u32,
        buffer: &mut [u8],
    ) -> Result<(), AccessError> {
        let offset = map::offset(address);
        match self.place_of_range(address, buffer.len())? {
            Place::Dram => dram.read(address, buffer),
            Place::Memory { core } => {
                self.prepare_read(core, offset..offset + buffer.len() as u32);
                let memory = &self.nodes[core].memory;
                buffer.copy_from_slice(&memory.bytes()[offset as usize..][..buffer.len()]);
            }
            Place::Register { core } => {
                for (word, offset) in buffer.as_chunks_mut().0.iter_mut().zip((offset..).step_by(4))
                {
                    *word = self.read_register(core, offset).to_le_bytes();
                }
            }
        }
        Ok(())
    }

    pub fn write(&mut self, dram: &mut Dram, address: u32, data: &[u8]) -> Result<(), AccessError> {
        let offset = map::offset(address);
        match self.place_of_range(address, data.len())? {
            Place::Dram => dram.write(address, data),
            Place::Memory { core } => {
                self.catch_up(core);
                self.nodes[core].memory.set_bytes(offset, data);
            }
            Place::Register { core } => {
                for (&word, offset) in data.as_chunks().0.iter().zip((offset..).step_by(4)) {
                    let value = u32::from_le_bytes(word);
                    if let Err(kind) = self.write_register(core, offset, value, Writer::Host) {
                        self.fault(core, self.nodes[core].cpu.state.pc, kind);
                    }
                }
            }
        }
        self.progress.note_change();
        Ok(())
    }

    pub fn expect_code(&mut self, ranges: Arc<[Range<u32>]>) {
        self.catch_up_all();
        self.engine.compiler.clear();
        for node in &mut self.nodes {
            node.latches.code = Some(ranges.clone());
        }
    }

    /// Brings every core that is executing to the present.
    pub fn catch_up_all(&mut self) {
        for core in 0..self.nodes.len() {
            if self.nodes[core].is_running() {
                self.catch_up(core);
            }
        }
    }

    pub fn standing(&mut self, core: usize) -> Standing {
        let node = &self.nodes[core];
        let activity = match node.wait {
            _ if node.halted => Activity::Halted,
            _ if node.cpu.pipeline.counters.instructions == 0 && !node.is_running() => {
                Activity::NotStarted
            }
            _ if !node.is_running() => Activity::Idle,
            _ if node.was_polling() || self.progress.is_circling() => Activity::Polling,
            Wait::Nothing => Activity::Running,
            Wait::Load { .. } | Wait::Fetch | Wait::Room => Activity::WaitingForMesh,
        };
        if node.is_running() {
            self.catch_up(core);
        }
        Standing { pc: self.nodes[core].cpu.state.pc, activity }
    }

    pub fn statistics(&mut self) -> Statistics {
        self.catch_up_all();
        self.mesh.recall_all(self.agenda.now(), &mut self.agenda);
        let cores = self.nodes.iter().enumerate().map(|(core, node)| CoreStatistics {
            instructions: node.cpu.pipeline.counters.instructions,
            dual_issues: node.cpu.pipeline.counters.dual,
            cycles: node.cpu.next_cycle() - node.cpu.pipeline.counters.stopped,
            stalls: Stall::ALL.map(|cause| (cause, node.cpu.pipeline.stalled(cause))).to_vec(),
            cycles_by_pc: node.observer.cycles_by_pc(),
            dma: self.channels[core].each_ref().map(|channel| channel.intervals.clone()),
            timer_started: self.timers[core].started,
        });
        Statistics {
            cores: cores.collect(),
            links: self.mesh.traffic(self.agenda.now()),
            off_chip_read_bytes: self.link.bytes_read,
            off_chip_written_bytes: self.off_chip_written_bytes,
            external_fetch_cycles: self.fetch_times.by_address(),
        }
    }
}
