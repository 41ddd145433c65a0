//! Interrupts, IDLE, the timers' alarms and the WAND barrier.

use hyperstep_isa::registers::{cause, interrupt, status};
use hyperstep_sim::{Defect, Options, Stop};

use crate::bench::{Bench, LEAVE_START, PATIENCE};

/// A program whose handlers append their number to r10 as a hexadecimal digit.
fn with_handlers(main: &str) -> String {
    let vectors: String = (1..10).map(|n| format!("b handler{n};")).collect();
    let handlers: String =
        (1..10).map(|n| format!("handler{n}: lsl r10,r10,#4; add r10,r10,#{n}; rti;")).collect();
    format!("b main; {vectors} {handlers} main: {main}")
}

fn taken(main: &str) -> u32 {
    Bench::ran(&with_handlers(&format!("{LEAVE_START} {main}"))).register(0, 10)
}

#[test]
fn the_start_interrupt_blocks_all_others_until_rti() {
    let raise = "gie; mov r1,#0x200; movts ilatst,r1";
    assert_eq!(Bench::ran(&with_handlers(raise)).register(0, 10), 0);
    assert_eq!(taken(raise), interrupt::USER);
}

#[test]
fn lower_numbers_go_first_and_masked_ones_wait() {
    let masked = "mov r1,#0x20; movts imask,r1; mov r1,#0x2A8; movts ilatst,r1";
    assert_eq!(taken(masked), 0x379);
    assert_eq!(taken(&format!("{masked}; mov r1,#0; movts imask,r1")), 0x3795);
}

#[test]
fn no_wake_up_is_lost_between_an_aligned_gie_and_idle() {
    let source = |padding| {
        let main = format!("{LEAVE_START} gid; mov r1,#0x200; movts ilatst,r1; .align; {padding}");
        with_handlers(&format!("{main}; gie; idle; trap 3"))
    };
    for (padding, expected) in [("", Stop::Halted { core: 0 }), ("nop", Stop::Stalled)] {
        let mut bench = Bench::new(Options::default());
        bench.start(0, &source(padding));
        assert_eq!(bench.simulator.run(PATIENCE), expected);
    }
}

#[test]
fn a_timer_ends_idle_on_time() {
    let main =
        "mov r1,#0x210; movts config,r1; li r1,1000000; movts ctimer0,r1; movts ctimer1,r1; idle";
    let mut bench = Bench::ran(&with_handlers(&format!("{LEAVE_START} {main}; movfs r2,ctimer1")));
    assert_eq!((bench.register(0, 10), bench.register(0, 2)), (interrupt::TIMER0, 3));
    assert!((1_000_000..1_000_060).contains(&bench.simulator.cycles()));
}

#[test]
fn exceptions_record_their_cause() {
    let overflow = "mov r1,#4; movts config,r1; li r1,0x7F000000; fmul r1,r1,r1";
    for (source, expected) in [("swi 0", cause::SOFTWARE), (overflow, cause::FLOAT)] {
        let mut bench =
            Bench::ran(&with_handlers(&format!("{LEAVE_START} {source}; movfs r2,status")));
        assert_eq!(bench.register(0, 10), interrupt::EXCEPTION);
        assert_eq!(bench.register(0, 2) >> status::EXCAUSE_SHIFT, expected);
    }
}

#[test]
fn a_protected_page_keeps_its_contents() {
    let main = "mov r1,#0x10; movts memprotect,r1; mov r1,#0x4000; str r1,[r1]; ldr r2,[r1]";
    let mut bench = Bench::ran(&with_handlers(&format!("{LEAVE_START} {main}")));
    assert_eq!((bench.register(0, 10), bench.register(0, 2)), (interrupt::MEMORY_FAULT, 0));
}

#[test]
fn wand_needs_every_core() {
    let source = with_handlers(&format!("{LEAVE_START} gid; wand; .align; gie; idle; trap 3"));
    let sound = Options::default();
    for (options, cores, expected) in [
        (sound, 16, Stop::Halted { core: 0 }),
        (sound, 15, Stop::Stalled),
        (sound.defect(Defect::WandIsLost), 16, Stop::Stalled),
    ] {
        let mut bench = Bench::new(options);
        (0..cores).for_each(|core| bench.start(core, &source));
        assert_eq!(bench.simulator.run(PATIENCE), expected);
    }
}
