//! The chip as a debugger sees it: probes, and copies to go back to.

use super::Chip;
use super::channel::Phase;
use crate::agenda::ticks;
use crate::host_cache::collect_in_huge_pages;
use crate::mesh::{Packet, Purpose};
use crate::node::engine::Engine;
use crate::probe::{CoreProbe, Hit, HitKind, Probes, Route, Transfer, Write};

impl Chip {
    /// A chip that will do just what this one would. It has no probes and no trace.
    pub fn fork(&self) -> Chip {
        Chip {
            machine: self.machine.clone(),
            options: self.options,
            nodes: collect_in_huge_pages(self.nodes.iter().map(|node| node.fork())),
            watched: self.watched.clone(),
            writes_in_flight: self.writes_in_flight.clone(),
            atlas: self.atlas.clone(),
            channels: self.channels.clone(),
            timers: self.timers.clone(),
            engine: Engine::new(self.options),
            mesh: self.mesh.clone(),
            link: self.link.clone(),
            agenda: self.agenda.clone(),
            chaos: self.chaos.clone(),
            starting: self.starting.clone(),
            progress: self.progress.clone(),
            stops: self.stops.clone(),
            off_chip_written_bytes: self.off_chip_written_bytes,
            fetch_times: self.fetch_times.clone(),
            probed: Vec::new(),
            hits: Vec::new(),
        }
    }

    pub fn set_probes(&mut self, probes: &Probes) {
        self.catch_up_all();
        for (core, node) in self.nodes.iter_mut().enumerate() {
            node.observer.set_probe(CoreProbe::new(probes, core, self.machine.core_id(core)));
        }
        (self.probed, self.hits) = (probes.writes.clone(), Vec::new());
    }

    pub fn take_hits(&mut self) -> Vec<Hit> {
        for core in 0..self.nodes.len() {
            if self.nodes[core].observer.probe().is_some() && self.nodes[core].is_running() {
                self.catch_up(core);
            }
            if let Some(probe) = self.nodes[core].observer.probe() {
                self.hits.append(&mut probe.hits);
            }
        }
        self.hits.sort_by_key(|hit| (hit.cycle, hit.core));
        std::mem::take(&mut self.hits)
    }

    /// Notes a write that takes effect.
    #[inline(always)]
    pub(super) fn probe_arrival(&mut self, packet: &Packet) {
        if !self.probed.is_empty() {
            self.probe(packet, packet.address, None);
        }
    }

    /// Notes a write that sets out for `address`, on an order given in the cycle `ordered`.
    #[inline(always)]
    pub(super) fn probe_departure(&mut self, packet: &Packet, address: u32, ordered: u64) {
        if !self.probed.is_empty() {
            self.probe(packet, address, Some(ordered));
        }
    }

    #[cold]
    fn probe(&mut self, packet: &Packet, address: u32, ordered: Option<u64>) {
        let route = match packet.purpose {
            Purpose::Store | Purpose::Testset => Route::Mesh,
            Purpose::DmaWrite | Purpose::Dma0Read | Purpose::Dma1Read => Route::Dma,
            Purpose::Load | Purpose::Fetch => return,
        };
        let write = Write { address, bytes: packet.size.bytes(), route };
        if self.probed.iter().any(|range| write.touches(range)) {
            let kind =
                ordered.map_or(HitKind::Wrote(write), |ordered| HitKind::Sent { write, ordered });
            // A tick in the middle of a cycle comes before the host next sees the chip.
            let (cycle, core) = (self.agenda.now() / ticks(1), packet.origin.into());
            self.hits.push(Hit { cycle, core, pc: packet.pc, kind });
        }
    }

    pub fn registers(&mut self, core: usize) -> [u32; 64] {
        if self.nodes[core].is_running() {
            self.catch_up(core);
        }
        self.nodes[core].cpu.state.registers
    }

    pub fn transfers(&self, core: usize) -> [Option<Transfer>; 2] {
        self.channels[core].each_ref().map(|channel| {
            let (rows, in_row) =
                (u64::from(channel.count >> 16), u64::from(channel.count & 0xFFFF));
            let items = in_row + rows.saturating_sub(1) * u64::from(channel.row_items);
            matches!(channel.phase, Phase::Moving | Phase::AwaitingMessage).then(|| Transfer {
                source: channel.source,
                destination: channel.destination,
                bytes_left: items * u64::from(channel.size().bytes()),
            })
        })
    }
}
