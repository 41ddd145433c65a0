//! Runs one experiment of `hyperstep selftest`, and sends up a number from each core.
#![no_std]
#![no_main]

#[path = "selftest/bench.rs"]
mod bench;
#[path = "selftest/checks.rs"]
mod checks;
#[path = "selftest/experiment.rs"]
mod experiment;
#[path = "selftest/probes.rs"]
mod probes;

use bench::Bench;
use experiment::{EXPERIMENTS, Experiment::*};
use hyperstep_kernel::prelude::*;

#[entry]
fn main(world: World) -> Result<()> {
    let experiment = EXPERIMENTS[world.argument::<u32>()? as usize];
    let bench = &mut Bench::new(world)?;
    let result = match experiment {
        Position => checks::position(),
        Timer => checks::timer(),
        Arithmetic => checks::arithmetic(),
        CodeInDram => checks::code_in_dram(),
        MeshAccess => checks::mesh_access(bench),
        MeshOrder => checks::order(bench, bench.local_of(bench.next()), bench.local),
        DramOrder => checks::order(bench, bench.dram_of(bench.next()), bench.dram_of(bench.pid())),
        Testset => checks::testset(bench),
        DmaRead => checks::dma_read(bench),
        DmaWrite => checks::dma_write(bench),
        BothChannels => checks::both_channels(bench)?,
        HostWrite => checks::host_write(bench),
        Panic => panic!("as planned"),
        StaleCoreRead => {
            probes::stale_reads(bench.local_of(bench.next()), bench.local_of(bench.next()))
        }
        StaleDramRead => {
            probes::stale_reads(bench.dram_of(bench.pid()), bench.dram_of(bench.pid()))
        }
        OwnGlobalOrder => probes::stale_reads(bench.local_of(bench.pid()), bench.local),
        StoreAfterDma => probes::store_after_dma(bench),
        EarlyDmaIdle => probes::early_dma_idle(bench),
        LocalDma => probes::local_dma(bench),
        TimerReload => probes::timer_reload(),
        TimerInIdle => probes::timer_in_idle(),
        NanSign => probes::nan_sign(),
        DenormalFlag => probes::denormal_flag(),
    };
    bench.world.send_up(&result)
}
