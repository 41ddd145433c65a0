//! Each row of the Architecture Reference's pipeline tables, and the timers' event modes.

use hyperstep_isa::registers::timer;
use hyperstep_sim::{Options, Stall};

use crate::bench::{Bench, START_CLOCK, STOP_CLOCK, cycles};

const DATA: &str = "mov r1,#0x4000; mov r2,#0x4000; mov r9,#0x4000; str r2,[r1]";

/// Cycles from a producer's issue to its consumer's, rounding to nearest and truncating.
fn distances(producer: &str, consumer: &str) -> [u32; 2] {
    [16, 17].map(|config| {
        let mode = format!("mov r59,#{config}; movts config,r59");
        cycles(DATA, &format!("{mode}; {producer}; {consumer}")) - 3
    })
}

const ALU_USES: [&str; 3] = ["add r3,r2,#1", "ldr r3,[r2]", "str r2,[r1]"];

#[test]
fn integer_results_are_ready_at_once_for_the_integer_unit() {
    for producer in ["add r2,r1,#0", "ldr r4,[r2],#1"] {
        for consumer in ALU_USES.into_iter().chain(["beq 0"]) {
            assert_eq!(distances(producer, consumer), [1, 1], "{producer}; {consumer}");
        }
    }
}

#[test]
fn integer_results_reach_the_second_unit_in_two_cycles() {
    assert_eq!(distances("add r2,r1,#0", "fadd r3,r2,r2"), [2, 2]);
    assert_eq!(distances("ldr r4,[r2],#1", "fadd r3,r2,r2"), [2, 2]);
}

#[test]
fn loads_reach_the_integer_unit_in_two_cycles() {
    for consumer in ALU_USES {
        assert_eq!(distances("ldr r2,[r1]", consumer), [2, 2], "{consumer}");
    }
}

#[test]
fn loads_reach_the_second_unit_in_three_cycles() {
    assert_eq!(distances("ldr r2,[r1]", "fadd r3,r2,r2"), [3, 3]);
    assert_eq!(distances("ldrd r2,[r1]", "fadd r4,r3,r3"), [3, 3]);
}

#[test]
fn second_unit_results_reach_a_store_a_cycle_before_anything_else() {
    assert_eq!(distances("fadd r2,r4,r4", "str r2,[r1]"), [4, 3]);
    for consumer in ["fadd r3,r2,r2", "fmadd r2,r4,r4", "add r3,r2,#1", "bbne 0", "movbeq r5,r6"] {
        assert_eq!(distances("fadd r2,r4,r4", consumer), [5, 4], "{consumer}");
    }
}

#[test]
fn overwriting_a_result_waits_for_it() {
    assert_eq!(distances("fadd r2,r4,r4", "mov r2,#1"), [5, 4]);
}

#[test]
fn the_second_unit_pairs_with_integer_work_in_either_order() {
    for other in ["add r3,r1,#1", "mov r3,#1", "movt r3,#1", "ldr r3,[r1]", "str r3,[r1]"] {
        assert_eq!(cycles(DATA, &format!("fadd r5,r4,r4; {other}")), 1, "{other}");
        assert_eq!(cycles(DATA, &format!("{other}; fadd r5,r4,r4")), 1, "{other}");
    }
    assert_eq!(cycles(DATA, "add r3,r1,#1; fadd r5,r4,r4; add r6,r1,#1"), 2);
}

#[test]
fn nothing_else_pairs() {
    for other in ["fadd r6,r4,r4", "nop", "beq 0", "movfs r3,lc", "movts ls,r1"] {
        assert_eq!(cycles(DATA, &format!("fadd r5,r4,r4; {other}")), 2, "{other}");
    }
    assert_eq!(cycles(DATA, "add r3,r1,#1; ldr r4,[r1]"), 2);
}

#[test]
fn taken_jumps_cost_three_more_cycles() {
    assert_eq!(cycles("", "beq there; there:"), 1);
    for jump in ["bne there", "b there", "bl there", "jr r1", "jalr r1", "rts"] {
        assert_eq!(cycles("mov r1,#there; mov lr,r1", &format!("{jump}; there:")), 4, "{jump}");
    }
}

#[test]
fn a_target_that_crosses_a_fetch_line_costs_one_more() {
    assert_eq!(cycles("", "b there; nop; there: mov r1,#1"), 6);
    assert_eq!(cycles("", "b there; nop; there: mov.s r1,#1"), 5);
}

#[test]
fn narrow_loads_cost_two_more_cycles() {
    for load in ["ldrb", "ldrh"] {
        assert_eq!(cycles(DATA, &format!("{load} r3,[r1]; nop")), 4);
    }
}

#[test]
fn a_store_to_another_core_costs_nothing_extra() {
    assert_eq!(cycles("li r1,0x80904000", "str r0,[r1]; str r0,[r1,#1]"), 2);
}

#[test]
fn code_on_another_core_takes_a_round_trip_for_each_line() {
    let elapsed = |lines: usize| {
        let mut bench = Bench::new(Options::default());
        bench.load(1, &format!("{} mov r2,#0; rts", "mov r2,#1; mov r3,#1;".repeat(lines)));
        bench.start(0, &format!("li r1,0x80900000; {START_CLOCK}; jalr r1; {STOP_CLOCK}; trap 3"));
        bench.finish(1);
        bench.register(0, 61)
    };
    assert_eq!((elapsed(20) - elapsed(10)) / 10, 19);
}

#[test]
fn a_hardware_loop_goes_round_for_free() {
    let setup =
        "gid; mov r1,#first; movts ls,r1; mov r1,#last; movts le,r1; mov r1,#10; movts lc,r1";
    let body = format!("first: {} last: add r2,r2,#1", "add r2,r2,#1;".repeat(7));
    assert_eq!(cycles(setup, &body), 80);
}

#[test]
fn data_in_the_codes_bank_slows_dense_code() {
    let pairs = (16..48).map(|d| format!("fadd r{d},r4,r4; str r4,[r1];")).collect::<String>();
    assert_eq!(cycles("mov r1,#0x4000", &pairs), 32);
    assert!((60..=64).contains(&cycles("mov r1,#0x1000", &pairs)));
    assert_eq!(cycles("mov r1,#0x1000", &"str r4,[r1]; nop;".repeat(32)), 64);
}

#[test]
fn incoming_writes_delay_loads_from_the_same_bank() {
    let lost = |target: u32| {
        let mut bench = Bench::new(Options::default());
        let loads = "ldr r3,[r1]; ldr r4,[r1];".repeat(16);
        bench.start(
            0,
            &format!("mov r1,#0x4000; mov r2,#99; on: {loads} sub r2,r2,#1; bne on; trap 3"),
        );
        bench.start(
            1,
            &format!("li r1,{target}; mov r2,#100; on: str r2,[r1]; sub r2,r2,#1; bne on; trap 3"),
        );
        bench.finish(2);
        bench.simulator.statistics().cores[0].stalls[Stall::Bank as usize].1
    };
    assert_eq!(lost(0x8080_6000), 0);
    assert!((75..=100).contains(&lost(0x8080_4100)));
}

#[test]
fn timers_count_their_events() {
    let body =
        "add r3,r1,#1; fadd r5,r4,r4; fadd r6,r5,r5; nop; ldrb r3,[r1]; mov r3,#1; ldr r7,[r8]";
    for (mode, expected) in [
        (timer::OFF, 0),
        (timer::ALU_INSTRUCTIONS, 2),
        (timer::FPU_INSTRUCTIONS, 2),
        (timer::DUAL_ISSUES, 1),
        (timer::LOAD_STALLS, 2 + 13),
        (timer::REGISTER_STALLS, 4 + 13),
        (timer::EXTERNAL_LOAD_STALLS, 13),
    ] {
        let start =
            format!("mov r10,#{}; movts config,r10; mov r10,#1000; movts ctimer1,r10", mode << 8);
        let source = format!("{DATA}; li r8,0x80804000; {start}; {body}; movfs r0,ctimer1");
        assert_eq!(1000 - Bench::ran(&source).register(0, 0), expected, "mode {mode}");
    }
}

#[test]
fn a_timer_counts_on_when_it_is_reloaded() {
    let reload = "mov r1,#100; movts ctimer0,r1; nop; nop; movfs r0,ctimer0";
    assert_eq!(Bench::ran(&format!("{START_CLOCK}; {reload}")).register(0, 0), 97);
}
