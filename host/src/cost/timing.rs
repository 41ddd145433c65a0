//! An accelerator's parameters from a machine's timing and the runtime's stored costs.
//!
//! The runtime's costs are the same on every machine with the Epiphany's core, and
//! `just calibrate` measures them into `runtime.toml`.

use std::sync::LazyLock;

use serde::Deserialize;

use super::overhead::Overhead;
use super::puts::PutCosts;

/// The link and the DMA engines move eight bytes at a time.
pub(super) const WORDS_PER_ITEM: f64 = 2.0;

/// The part of a machine profile that the model reads.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(super) struct Timing {
    pub mesh: Mesh,
    pub link: Link,
    pub dma: Dma,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(super) struct Mesh {
    pub columns: usize,
    entry_cycles: f64,
    hop_half_cycles: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(super) struct Link {
    pub packet_cycles: f64,
    burst_cycles: f64,
    burst_items: f64,
    reply_cycles: f64,
    latency_cycles: f64,
    jitter_cycles: f64,
    reads_in_flight: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(super) struct Dma {
    item_cycles: f64,
    pub reads_in_flight: f64,
}

impl Timing {
    /// The cycles of a load from DRAM by a core that is so many hops from the link.
    fn round_trip_over(&self, hops: f64) -> f64 {
        let Self { mesh, link, .. } = self;
        let off_chip = link.packet_cycles + 2.0 * link.latency_cycles + link.jitter_cycles / 2.0;
        mesh.entry_cycles + off_chip + hops * mesh.hop_half_cycles
    }

    /// The same for core 0, which is the farthest.
    pub fn round_trip(&self) -> f64 {
        self.round_trip_over(self.mesh.columns as f64)
    }

    /// The link's cycles for an item that is read. That is a request and a reply, and only so many
    /// can be under way.
    pub fn read(&self) -> f64 {
        let Link { packet_cycles, reply_cycles, reads_in_flight, .. } = self.link;
        packet_cycles.max(reply_cycles).max(self.round_trip_over(0.0) / reads_in_flight)
    }

    /// One channel's cycles for an item that is read.
    pub fn lone_read(&self) -> f64 {
        self.read().max(self.round_trip() / self.dma.reads_in_flight).max(self.dma.item_cycles)
    }

    /// The slowest core's cycles for an item while all `cores` read.
    pub fn shared_read(&self, cores: usize) -> f64 {
        // In a full row, the link serves the westmost last. With one such row, it reads
        // about half of its data alone, and alone it cannot fill the link.
        let has_tail = (self.mesh.columns.max(4)..2 * self.mesh.columns).contains(&cores);
        let tail = if has_tail { (self.lone_read() - self.read()) / 2.0 } else { 0.0 };
        self.lone_read().max(cores as f64 * self.read() + tail)
    }

    /// The share of that time in which the requests of all `cores` take up the link.
    pub fn request_share(&self, cores: usize) -> f64 {
        cores as f64 * self.link.packet_cycles / self.shared_read(cores)
    }

    /// One channel's cycles for an item that is written, in bursts.
    pub fn lone_write(&self) -> f64 {
        let Link { packet_cycles, burst_cycles, burst_items, .. } = self.link;
        let burst = packet_cycles + (burst_items - 1.0) * burst_cycles;
        (burst / burst_items).max(self.dma.item_cycles)
    }

    /// The same while all `cores` write. Their items interleave, which breaks every burst.
    pub fn shared_write(&self, cores: usize) -> f64 {
        let interleaved = if cores == 1 { 0.0 } else { cores as f64 * self.link.packet_cycles };
        self.lone_write().max(interleaved)
    }
}

#[derive(Deserialize)]
pub(super) struct Runtime {
    pub flops_per_cycle: f64,
    pub hpput_cycles_per_word: f64,
    pub token_cycles: f64,
    pub start: Overhead,
    /// On 16 cores.
    puts: PutCosts,
    /// This and the next are for 1, 2, 4, … cores.
    sync_cycles: Vec<f64>,
    delivery_cycles: Vec<f64>,
}

pub(super) static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| toml::from_str(include_str!("runtime.toml")).expect("a test reads this file"));

impl Runtime {
    pub fn sync_cycles(&self, cores: usize) -> f64 {
        // A barrier's time grows in steps, with its stages.
        for_cores(&self.sync_cycles, cores.next_power_of_two())
    }

    pub fn puts(&self, cores: usize) -> PutCosts {
        // Each kind of superstep has a second barrier, or something like it.
        let [usual, own] = [16, cores].map(|cores| self.sync_cycles(cores));
        let mut puts = self.puts;
        puts.exchange_cycles += own - usual;
        puts.write_cycles += own - usual;
        puts
    }

    pub fn delivery_cycles(&self, cores: usize) -> f64 {
        for_cores(&self.delivery_cycles, cores)
    }
}

/// Reads a table for 1, 2, 4, … cores, along a straight line between its entries.
fn for_cores(table: &[f64], cores: usize) -> f64 {
    let below = (cores.ilog2() as usize).min(table.len() - 2);
    let beyond = cores as f64 / f64::from(1 << below) - 1.0;
    table[below] + beyond * (table[below + 1] - table[below])
}
