//! The checks and probes, and how their numbers are judged.

use hyperstep_host::{Chip, Error, FailureKind, include_image};
use hyperstep_isa::map;

use self::experiment::Experiment::{self, *};
use self::experiment::{EXPERIMENTS, HOST_WORD};
use super::sequences;
use crate::Result;
use crate::error::expect;

#[path = "../../kernels/selftest/experiment.rs"]
mod experiment;

static KERNEL: &[u8] = include_image!("selftest");

/// Fails if the chip does not behave as expected.
pub type Check = fn(&mut Chip) -> Result<()>;
/// Says how the chip behaves.
pub type Probe = fn(&mut Chip) -> Result<String>;

/// What Hyperstep relies on, the most basic first.
pub const CHECKS: &[(&str, Check)] = &[
    ("each core's memory keeps what the host writes", local_memory),
    ("shared DRAM keeps what the host writes", shared_memory),
    ("cores start, and know their place in the mesh", positions),
    ("timers count down, stop at zero and interrupt", |chip| count(chip, Timer)),
    ("integer and float modes, rounding and fused multiply-add", |chip| count(chip, Arithmetic)),
    (
        "a change of mode works with three instructions before it and one after",
        sequences::mode_change,
    ),
    ("hardware loops of 8 to 128 instructions make their passes", sequences::hardware_loops),
    ("code runs from shared DRAM", |chip| count(chip, CodeInDram)),
    ("accesses of 1, 2, 4 and 8 bytes reach every core", |chip| count(chip, MeshAccess)),
    ("a core's writes to another core stay in order", |chip| count(chip, MeshOrder)),
    ("a core's writes to DRAM stay in order", |chip| count(chip, DramOrder)),
    (
        "words stored to one place in DRAM, and pairs to one on a core, stay there",
        sequences::repeated_stores,
    ),
    ("TESTSET admits one core at a time", |chip| count(chip, Testset)),
    ("a DMA read in message mode is complete when idle, on each channel", |chip| {
        count(chip, DmaRead)
    }),
    ("a DMA write arrives whole and in order, on each channel", |chip| count(chip, DmaWrite)),
    ("each DMA channel raises its interrupt at the end of a transfer", sequences::dma_interrupts),
    ("both DMA channels work off queues at once, driven by their interrupts", |chip| {
        count(chip, BothChannels)
    }),
    ("the host writes single bytes to a running core", |chip| count(chip, HostWrite)),
    ("a halted core's registers lead to its source line", backtrace),
];

/// What the manuals leave open. No answer is wrong.
pub const PROBES: &[(&str, Probe)] = &[
    ("loads that miss the store before, on another core", |chip| per_cent(chip, StaleCoreRead)),
    ("loads that miss the store before, in DRAM", |chip| per_cent(chip, StaleDramRead)),
    ("local loads that miss a store to the global address", |chip| per_cent(chip, OwnGlobalOrder)),
    ("a store can overtake a DMA write that is idle", |chip| ever(chip, StoreAfterDma)),
    ("a DMA read without message mode can be idle early", |chip| ever(chip, EarlyDmaIdle)),
    ("DMA between local addresses loses data", |chip| ever(chip, LocalDma)),
    ("a timer runs on after its count is written", |chip| ever(chip, TimerReload)),
    ("a timer wakes an idle core whose clock is gated", |chip| ever(chip, TimerInIdle)),
    ("the NaN 0xffc00001 times -1", |chip| bits(chip, NanSign)),
    ("a denormal operand sets the underflow flag", |chip| ever(chip, DenormalFlag)),
    ("closer changes of mode that go wrong", sequences::closer_mode_changes),
    ("cycles for a MOVTS", sequences::movts_cycles),
    ("cycles for a load from the next core", sequences::remote_load_cycles),
    ("cycles for 8 bytes of DMA to the next core", sequences::dma_between_cores),
    ("8-byte stores to one place in DRAM spread beyond it", sequences::repeated_doubles_spread),
];

/// The number from each core.
fn run(chip: &mut Chip, experiment: Experiment) -> hyperstep_host::Result<Vec<u32>> {
    let mut job = chip.load(KERNEL)?;
    let index = EXPERIMENTS.iter().position(|&known| known == experiment).expect("all are listed");
    job.argument(&(index as u32)).on_sync(|cores| {
        let second_byte = cores.symbol("SELFTEST_HOST_WORD")? + 1;
        for pid in 0..cores.count() {
            cores.write(pid, second_byte, &HOST_WORD[1].to_le_bytes()[1])?;
        }
        Ok(())
    });
    job.run()?.values()
}

fn count(chip: &mut Chip, experiment: Experiment) -> Result<()> {
    let wrong = run(chip, experiment)?;
    expect(wrong.len() == chip.cores() && wrong.iter().all(|&count| count == 0), || {
        format!("wrong results on each core: {wrong:?}")
    })
}

fn per_cent(chip: &mut Chip, experiment: Experiment) -> Result<String> {
    Ok(format!("{}%", run(chip, experiment)?.iter().sum::<u32>() / chip.cores() as u32))
}

fn ever(chip: &mut Chip, experiment: Experiment) -> Result<String> {
    Ok(if run(chip, experiment)?.iter().any(|&count| count > 0) { "yes" } else { "no" }.into())
}

fn bits(chip: &mut Chip, experiment: Experiment) -> Result<String> {
    Ok(format!("{:#010x}", run(chip, experiment)?[0]))
}

fn positions(chip: &mut Chip) -> Result<()> {
    let expected: Vec<u32> =
        (0..chip.cores()).map(|rank| chip.machine().core_id(rank).value()).collect();
    let found = run(chip, Position)?;
    expect(found == expected, || format!("the cores have the ids {found:x?}, not {expected:x?}"))
}

fn backtrace(chip: &mut Chip) -> Result<()> {
    match run(chip, Panic) {
        Err(Error::Failed(failure))
            if failure.kind == FailureKind::Panic
                && failure
                    .location
                    .as_ref()
                    .is_some_and(|place| place.file.ends_with("selftest.rs")) =>
        {
            Ok(())
        }
        Err(error) => Err(error.into()),
        Ok(_) => Err(crate::Error::Wrong("a kernel that panics ran to its end".into())),
    }
}

fn local_memory(chip: &mut Chip) -> Result<()> {
    let places = (0..chip.cores())
        .flat_map(|pid| (0..map::BANKS).map(move |bank| (pid, bank * map::BANK_SIZE)));
    memory::<{ map::BANK_SIZE as usize / 4 }>(chip, &places.collect::<Vec<_>>())
}

/// A few words of every page show a wrong mapping, and a whole test of DRAM is Linux's business.
fn shared_memory(chip: &mut Chip) -> Result<()> {
    let pages =
        (0..chip.dram_bytes() as u32).step_by(4096).map(|offset| (0, map::DRAM_BASE + offset));
    memory::<4>(chip, &pages.collect::<Vec<_>>())
}

/// Writes different words everywhere before reading any, so that an aliased address shows.
fn memory<const WORDS: usize>(chip: &mut Chip, places: &[(usize, u32)]) -> Result<()> {
    let mut job = chip.load(KERNEL)?;
    let mut cores = job.cores();
    for flip in [0, u32::MAX] {
        let pattern = |place: usize| -> [u32; WORDS] {
            std::array::from_fn(|word| {
                ((place * WORDS + word) as u32).wrapping_mul(0x9E37_79B1) ^ flip
            })
        };
        for (place, &(pid, address)) in places.iter().enumerate() {
            cores.write(pid, address, &pattern(place))?;
        }
        for (place, &(pid, address)) in places.iter().enumerate() {
            let found: [u32; WORDS] = cores.read(pid, address)?;
            expect(found == pattern(place), || {
                format!("wrong words from {address:#010x}, as core {pid} sees it")
            })?;
        }
    }
    Ok(())
}
