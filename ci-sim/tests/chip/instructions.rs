//! Results and flags. GCC's self-checking programs go much further: see `just torture-gnu`.

use hyperstep_isa::map::DRAM_BASE;
use hyperstep_sim::{Defect, Options, Stall};

use crate::assembler::assemble;
use crate::bench::Bench;

const EDGES: [u32; 6] = [0, 1, 33, 0x7FFF_FFFF, 0x8000_0000, u32::MAX];

#[test]
fn integer_operations_and_conditions_agree_with_the_host() {
    for (a, b) in EDGES.into_iter().flat_map(|a| EDGES.map(|b| (a, b))) {
        let (signed_a, signed_b) = (a as i32, b as i32);
        let results = [
            ("add", a.wrapping_add(b)),
            ("and", a & b),
            ("orr", a | b),
            ("eor", a ^ b),
            ("lsl", a.wrapping_shl(b)),
            ("lsr", a.wrapping_shr(b)),
            ("asr", signed_a.wrapping_shr(b) as u32),
            ("fmul", a.wrapping_mul(b)),
            ("sub", a.wrapping_sub(b)),
        ];
        let conditions = [
            ("eq", a == b),
            ("ne", a != b),
            ("gtu", a > b),
            ("gteu", a >= b),
            ("lteu", a <= b),
            ("ltu", a < b),
            ("gt", signed_a > signed_b),
            ("gte", signed_a >= signed_b),
            ("lt", signed_a < signed_b),
            ("lte", signed_a <= signed_b),
        ];
        let checks = results.map(|(name, value)| (format!("{name} @,r0,r1"), value)).into_iter();
        let checks: Vec<_> = checks
            .chain(conditions.map(|(name, is)| (format!("mov{name} @,r2"), is.into())))
            .collect();
        let body: String = checks
            .iter()
            .zip(16..)
            .map(|((text, _), d)| text.replace('@', &format!("r{d}")) + ";")
            .collect();
        let integer_mode = "li r2,0x80000; movts config,r2";
        let mut bench =
            Bench::ran(&format!("li r0,{a}; li r1,{b}; {integer_mode}; mov r2,#1; {body}"));
        for ((text, expected), d) in checks.into_iter().zip(16..) {
            assert_eq!(bench.register(0, d), expected, "{text} on {a:#x}, {b:#x}");
        }
    }
}

#[test]
fn status_reads_back_what_was_written() {
    for flags in [0xF7F0, 0x0130, 0x02C0, 0] {
        let mut bench = Bench::ran(&format!("li r1,{flags}; movts status,r1; movfs r0,status"));
        assert_eq!(bench.register(0, 0), flags | 3);
    }
}

#[test]
fn code_that_is_overwritten_is_decoded_anew() {
    let source = "mov r3,#2; .align; patched: add r0,r0,#1; nop; nop
        mov r1,#replacement; ldr r2,[r1]; mov r1,#patched; str r2,[r1]
        sub r3,r3,#1; bne patched; trap 3; .align; replacement: add r0,r0,#100";
    assert_eq!(Bench::ran(source).register(0, 0), 101);
}

#[test]
fn code_runs_from_dram() {
    let mut bench = Bench::new(Options::default());
    let code = assemble("mov.s r1,#5; on: add r0,r0,r1; sub r1,r1,#1; bne on; rts", DRAM_BASE);
    bench.simulator.write(DRAM_BASE, &code).unwrap();
    bench.start(0, &format!("li r2,{DRAM_BASE}; jalr r2; trap 3"));
    bench.finish(1);
    assert_eq!(bench.register(0, 0), 15);
    let statistics = bench.simulator.statistics();
    let (_, stalled) = statistics.cores[0].stalls[Stall::ExternalFetch as usize];
    assert_eq!(statistics.external_fetch_cycles.values().sum::<u64>(), stalled);
    assert!(statistics.external_fetch_cycles.contains_key(&(DRAM_BASE + 2)));
}

#[test]
fn testset_makes_a_lock() {
    let count = |options| {
        let source = "li r1,0x80904000; mov r2,#0; mov r3,#20
            take: mov r0,#1; testset r0,[r1,r2]; sub r0,r0,#0; bne take
            ldr r4,[r1,#1]; add r4,r4,#1; str r4,[r1,#1]; str r2,[r1]
            sub r3,r3,#1; bne take; trap 3";
        let mut bench = Bench::new(options);
        (0..16).for_each(|core| bench.start(core, source));
        bench.finish(16);
        bench.simulator.run(1000);
        bench.get(1, 0x4004)
    };
    assert_eq!(count(Options::default()), 320);
    assert!(count(Options::default().defect(Defect::TestsetNeverStores)) < 320);
}

#[test]
fn the_sign_bit_alone_is_zero_only_to_a_float() {
    for (operation, is_zero) in [
        ("li r1,0xCF000000; fix r1,r1", 0),
        ("li r1,0x80000; movts config,r1; li r1,0x40000000; fadd r1,r1,r1", 0),
        ("li r1,0x80000000; fadd r1,r1,r1", 1),
    ] {
        let mut bench = Bench::ran(&format!("{operation}; mov r2,#1; movbeq r0,r2"));
        assert_eq!([1, 0].map(|r| bench.register(0, r)), [1 << 31, is_zero], "{operation}");
    }
}

#[test]
fn defects_can_break_long_loops_and_close_changes_of_mode() {
    let result = |defect, source: &str| {
        let mut bench = Bench::new(Options::default().defect(defect));
        bench.start(0, &format!("{source}; trap 3"));
        bench.finish(1);
        bench.register(0, 0)
    };
    for (body, passes) in [(16, 5), (18, 4)] {
        let arm = "mov r1,#first; movts ls,r1; mov r1,#last; movts le,r1; mov r1,#5; movts lc,r1";
        let source = format!("{arm}; first: {} last: add r0,r0,#1", "mov r2,#0;".repeat(body - 1));
        assert_eq!(result(Defect::LoopEndsEarly, &source), passes);
    }
    for (gap, product) in [("", 0), ("nop", 9)] {
        let source = format!("mov r0,#3; li r1,0x80000; movts config,r1; {gap}; fmul r0,r0,r0");
        assert_eq!(result(Defect::ModeChangeIsLate, &source), product);
    }
}
