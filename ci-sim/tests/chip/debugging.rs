//! What halting a core does to its neighbours, its timers and its DMA.

use hyperstep_isa::Special;
use hyperstep_isa::map::DRAM_BASE;
use hyperstep_isa::registers::{config, debug, dma};
use hyperstep_sim::{Activity, FaultKind, Options, Stop};

use crate::bench::{Bench, PATIENCE, pause, start_dma};

const COUNT_FOR_EVER: &str = "on: add r0,r0,#1; b on";

#[test]
fn mbkpt_halts_only_the_cores_that_obey_it() {
    let mut bench = Bench::new(Options::default());
    bench.set(1, Special::CONFIG.offset(), config::OBEY_MBKPT);
    bench.start(0, &format!("{}; mbkpt", pause("on")));
    bench.start(1, COUNT_FOR_EVER);
    bench.start(2, COUNT_FOR_EVER);
    bench.finish(2);
    assert_eq!(bench.simulator.run(1000), Stop::Elapsed);
    assert_eq!(bench.get(1, Special::DEBUGSTATUS.offset()), debug::HALTED | debug::MBKPT);
    assert_eq!(bench.simulator.standing(2).activity, Activity::Running);
}

#[test]
fn the_pause_bit_stops_dma_and_timers_only_while_the_core_is_halted() {
    for (mode, halted, stands) in
        [(config::PAUSE_DMA, 1, true), (config::PAUSE_DMA, 0, false), (0, 1, false)]
    {
        let mut bench = Bench::new(Options::default());
        bench.set(0, Special::CONFIG.offset(), mode | 0x10);
        bench.set(0, Special::CTIMER0.offset(), 1_000_000);
        bench.start(0, &format!("{}; {COUNT_FOR_EVER}", start_dma(0, 0x4000, DRAM_BASE, 500, 0)));
        bench.simulator.pass(1000);
        bench.set(0, Special::DEBUGCMD.offset(), halted);
        bench.simulator.pass(20_000);
        let state = |bench: &mut Bench| bench.get(0, Special::DMA0STATUS.offset()) & 0xF;
        assert_eq!(state(&mut bench), if stands { dma::PAUSED } else { dma::IDLE });

        bench.set(0, Special::DEBUGCMD.offset(), 0);
        bench.simulator.pass(20_000);
        assert_eq!(state(&mut bench), dma::IDLE);
        let counted = 1_000_000 - bench.get(0, Special::CTIMER0.offset());
        assert_eq!(counted, if stands { 21_000 } else { 41_000 });
    }
}

#[test]
fn a_running_cores_general_registers_are_out_of_bounds() {
    let address = 0x809F_0000;
    let read = format!("{}; li r1,{address}; ldr r2,[r1]; trap 3", pause("on"));
    let mut bench = Bench::new(Options::default());
    bench.start(0, &read);
    bench.start(1, COUNT_FOR_EVER);
    let Stop::Fault(fault) = bench.simulator.run(PATIENCE) else { panic!("no fault") };
    assert_eq!((fault.core, fault.kind), (0, FaultKind::RunningRegister { address }));

    let mut bench = Bench::new(Options::default());
    bench.start(0, &read);
    bench.start(1, "mov r0,#5; trap 3");
    bench.finish(2);
    assert_eq!(bench.register(0, 2), 5);
    assert_eq!(Bench::ran("mov r0,#5; li r1,0x808F0000; ldr r2,[r1]").register(0, 2), 5);
}
