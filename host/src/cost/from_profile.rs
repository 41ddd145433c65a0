//! An accelerator's parameters from a machine profile.
//!
//! Those of the link follow from the profile's timing. Those of the runtime are the same on every
//! machine with the Epiphany's core, and `just calibrate` measures them into `runtime.toml`.

use std::sync::LazyLock;

use hyperstep_isa::map;
use serde::Deserialize;

use super::Accelerator;
use crate::{Chip, Machine};

/// The link and the DMA engines move eight bytes at a time.
const WORDS_PER_ITEM: f64 = 2.0;

/// The key, in a profile's `[measured]` table, of the number of cores that were measured.
const MEASURED_CORES: &str = "cores";

#[derive(Deserialize)]
struct Timing {
    mesh: Mesh,
    link: Link,
    dma: Dma,
}

#[derive(Deserialize)]
struct Mesh {
    entry_cycles: f64,
}

#[derive(Deserialize)]
struct Link {
    packet_cycles: f64,
    burst_cycles: f64,
    burst_items: f64,
    reply_cycles: f64,
    latency_cycles: f64,
    jitter_cycles: f64,
    reads_in_flight: f64,
}

#[derive(Deserialize)]
struct Dma {
    item_cycles: f64,
    reads_in_flight: f64,
}

#[derive(Deserialize)]
struct Runtime {
    flops_per_cycle: f64,
    hpput_cycles_per_word: f64,
    token_cycles: f64,
    /// This and the rest are for 1, 2, 4, … cores.
    sync_cycles: Vec<f64>,
    delivery_cycles: Vec<f64>,
    start_cycles: Vec<f64>,
}

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| toml::from_str(include_str!("runtime.toml")).expect("a test reads this file"));

/// Reads a table for 1, 2, 4, … cores, along a straight line between its entries.
fn for_cores(table: &[f64], cores: usize) -> f64 {
    let below = (cores.ilog2() as usize).min(table.len() - 2);
    let beyond = cores as f64 / f64::from(1 << below) - 1.0;
    table[below] + beyond * (table[below + 1] - table[below])
}

impl Accelerator {
    /// The parameters of an open chip, for the cores that its jobs run on.
    pub fn of(chip: &Chip) -> Self {
        let external_bytes = chip.dram_bytes() as u64;
        Self { external_bytes, ..Self::from_profile(chip.machine(), chip.cores()) }
    }

    /// The parameters of `cores` cores of a machine.
    ///
    /// What [`record_in`](Self::record_in) has stored in the profile takes the place of what
    /// follows from its timing, scaled if it was measured on another number of cores.
    pub fn from_profile(profile: &Machine, cores: usize) -> Self {
        let measured = profile.measured();
        let measured_cores =
            measured.get(MEASURED_CORES).map_or(profile.cores(), |&cores| cores as usize);
        let mut expected = Self::from_timing(profile, measured_cores);
        let mut accelerator = Self::from_timing(profile, cores);
        for ((key, value), (_, expected)) in
            accelerator.measurable().into_iter().zip(expected.measurable())
        {
            if let Some(measured) = measured.get(key) {
                *value = measured * if *expected > 0.0 { *value / *expected } else { 1.0 };
            }
        }
        accelerator
    }

    /// `profile` with these parameters in its `[measured]` table, for predictions to use.
    pub fn record_in(&self, profile: &Machine) -> Machine {
        let mut measured = profile.measured().clone();
        measured.insert(MEASURED_CORES.to_owned(), self.cores as f64);
        // A profile holds no zeros, and one here stands for something that was not measured.
        let mut copy = self.clone();
        let known = copy.measurable().into_iter().filter(|(_, value)| **value > 0.0);
        measured.extend(known.map(|(key, value)| (key.to_owned(), *value)));
        profile.clone().with_measured(measured)
    }

    fn measurable(&mut self) -> [(&'static str, &mut f64); 11] {
        [
            ("flops_per_cycle", &mut self.flops_per_cycle),
            ("hpput_cycles_per_word", &mut self.hpput_cycles_per_word),
            ("sync_cycles", &mut self.sync_cycles),
            ("stream_cycles_per_word", &mut self.stream_cycles_per_word),
            ("lone_stream_cycles_per_word", &mut self.lone_stream_cycles_per_word),
            ("write_cycles_per_word", &mut self.write_cycles_per_word),
            ("lone_write_cycles_per_word", &mut self.lone_write_cycles_per_word),
            ("delivery_cycles", &mut self.delivery_cycles),
            ("latency_cycles", &mut self.latency_cycles),
            ("token_cycles", &mut self.token_cycles),
            ("start_cycles", &mut self.start_cycles),
        ]
    }

    fn from_timing(profile: &Machine, cores: usize) -> Self {
        let Timing { mesh, link, dma } =
            toml::from_str(&profile.to_toml()).expect("a profile has its timing");
        let cores = cores.clamp(1, hyperstep_abi::MAX_CORES);
        let round_trip = mesh.entry_cycles
            + link.packet_cycles
            + 2.0 * link.latency_cycles
            + link.jitter_cycles / 2.0;

        // Cycles for an item. A read is a request and a reply, and only so many can be under way.
        let read = link.packet_cycles.max(link.reply_cycles).max(round_trip / link.reads_in_flight);
        let lone_read = read.max(round_trip / dma.reads_in_flight).max(dma.item_cycles);
        // In a row of four or more, the link serves the westmost last. With one such row, it reads
        // about half of its data alone, and alone it cannot fill the link.
        let tail = if (4..2 * profile.columns()).contains(&cores) {
            (lone_read - read) / 2.0
        } else {
            0.0
        };
        // One core's writes go in bursts. Those of several interleave, which breaks every burst.
        let burst = link.packet_cycles + (link.burst_items - 1.0) * link.burst_cycles;
        let lone_write = (burst / link.burst_items).max(dma.item_cycles);
        let write = if cores == 1 { lone_write } else { link.packet_cycles };

        Self {
            cores,
            clock_hz: profile.clock_hz() as f64,
            flops_per_cycle: RUNTIME.flops_per_cycle,
            hpput_cycles_per_word: RUNTIME.hpput_cycles_per_word,
            // The barrier has a round for each doubling of the cores.
            sync_cycles: for_cores(&RUNTIME.sync_cycles, cores.next_power_of_two()),
            stream_cycles_per_word: lone_read.max(cores as f64 * read + tail) / WORDS_PER_ITEM,
            local_bytes: map::LOCAL_SIZE.into(),
            external_bytes: map::DRAM_SIZE.into(),
            lone_stream_cycles_per_word: lone_read / WORDS_PER_ITEM,
            write_cycles_per_word: lone_write.max(cores as f64 * write) / WORDS_PER_ITEM,
            lone_write_cycles_per_word: lone_write / WORDS_PER_ITEM,
            delivery_cycles: for_cores(&RUNTIME.delivery_cycles, cores),
            latency_cycles: round_trip,
            token_cycles: RUNTIME.token_cycles,
            start_cycles: for_cores(&RUNTIME.start_cycles, cores),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_link_has_the_rates_measured_on_a_board() {
        let machine = Accelerator::from_profile(&Machine::default(), 16);
        for (ours, board) in [
            (machine.stream_cycles_per_word, 273.0),
            (machine.lone_stream_cycles_per_word, 25.6),
            (machine.lone_write_cycles_per_word, 9.55),
        ] {
            assert!((ours / board - 1.0).abs() < 0.03, "{ours} is not {board}");
        }
    }

    #[test]
    fn measurements_survive_a_file_and_scale_with_the_cores() {
        let mut machine = Accelerator::from_profile(&Machine::default(), 8);
        machine.stream_cycles_per_word = 200.0;
        machine.flops_per_cycle = 0.5;
        let profile =
            Machine::from_toml(&machine.record_in(&Machine::default()).to_toml()).unwrap();
        assert_eq!(Accelerator::from_profile(&profile, 8), machine);
        let all = Accelerator::from_profile(&profile, 16);
        assert_eq!((all.stream_cycles_per_word, all.flops_per_cycle), (400.0, 0.5));
    }
}
