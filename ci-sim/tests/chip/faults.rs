//! Each mistake stops the run at the instruction that made it.

use hyperstep_isa::map::DRAM_BASE;
use hyperstep_sim::FaultKind::*;
use hyperstep_sim::{LoopRule, Misaligned as Policy, Options, Stop};

use crate::bench::{Bench, LEAVE_START, PATIENCE, fault, start_dma};

#[test]
fn unmapped_addresses() {
    for address in [0x8000, 0xF_0400, 0x8080_8000, 0x80C0_0000, 0x9000_0000, 0x808F_0410] {
        let load = format!("li r1,{address}; ldr r0,[r1]");
        assert_eq!(fault(&load), (8, UnmappedLoad { address }));
        assert_eq!(fault(&load.replace("ldr", "str")), (8, UnmappedStore { address }));
    }
    assert_eq!(fault("li r1,0x9000; jr r1"), (8, BadJump { address: 0x9000 }));
    assert_eq!(fault("li r1,0x40000000; jr r1"), (8, BadJump { address: 0x4000_0000 }));
    assert_eq!(fault("li r1,0x101; jalr r1"), (8, BadJump { address: 0x101 }));
}

#[test]
fn a_jump_to_blank_memory_blames_the_jump() {
    for address in [0x4000, 0x4006, 0x8090_4000, DRAM_BASE, DRAM_BASE + 6] {
        for jump in ["jr", "jalr"] {
            assert_eq!(fault(&format!("li r1,{address}; {jump} r1")), (8, NoCode { address }));
        }
    }
    assert_eq!(fault("nop; bl 0x4000"), (2, NoCode { address: 0x4000 }));
    assert_eq!(fault("nop; .word 0"), (2, NoCode { address: 2 }));
    // The same halfword is a branch to itself where code follows it.
    Bench::ran("mov r0,#1; add r0,r0,#0; b here; here: beq.s here");
}

#[test]
fn code_may_be_written_at_run_time_unless_the_host_says_where_it_is() {
    let source = "mov r1,#0x4000; mov r0,#0x0FE2; strh r0,[r1]; jalr r1";
    let mut bench = Bench::new(Options::default());
    bench.start(0, source);
    bench.finish(1);

    for (source, pc, address) in [(source, 12, 0x4000), ("mov r1,#0; jalr r1", 4, 0)] {
        bench.simulator.reset();
        bench.simulator.expect_code([4..0x100, DRAM_BASE..DRAM_BASE + 0x100]);
        bench.start(0, source);
        let Stop::Fault(fault) = bench.simulator.run(PATIENCE) else { panic!("no fault") };
        assert_eq!((fault.pc, fault.kind), (pc, NoCode { address }));
    }
}

#[test]
fn a_misaligned_access_can_raise_its_exception_instead() {
    let ending = |policy, mask: u32, address: u32| {
        let mut bench = Bench::new(Options::default().misaligned(policy));
        bench.set(0, 0x4000, 77);
        let handler = "handler: movfs r3,status; lsr r3,r3,#16; rti";
        let main = format!("mov r1,#{mask}; movts imask,r1; li r1,{address}; ldr r2,[r1]; trap 3");
        bench.start(0, &format!("b main; b handler; {handler}; main: {LEAVE_START} {main}"));
        let has_ended = matches!(bench.simulator.run(PATIENCE), Stop::Halted { .. });
        has_ended.then(|| (bench.register(0, 2), bench.register(0, 3)))
    };
    for address in [0x4002, 0x8080_4002] {
        assert_eq!(ending(Policy::Stop, 0, address), None);
        assert_eq!(ending(Policy::Handle, 0, address), Some((77, 2)));
        assert_eq!(ending(Policy::Handle, 2, address), None);
        assert_eq!(ending(Policy::RunOn, 2, address), Some((77, 0)));
    }
}

#[test]
fn user_mode_is_refused() {
    let source = format!("li r1,0x2000000; movts config,r1; {LEAVE_START}");
    assert!(matches!(fault(&source), (20, Unsupported { .. })));
}

#[test]
fn misaligned_addresses() {
    for (access, bytes) in [("ldrh", 2), ("str", 4), ("ldrd", 8), ("strd", 8)] {
        for address in [0x4000, 0x8090_4000, DRAM_BASE].map(|base| base + bytes / 2) {
            let source = format!("li r2,{address}; {access} r0,[r2]");
            assert_eq!(fault(&source), (8, Misaligned { address, bytes }));
        }
    }
    let address = 0x808F_0400;
    assert_eq!(fault("li r1,0x808F0400; ldrb r0,[r1]"), (8, RegisterWidth { address, bytes: 1 }));
}

#[test]
fn undefined_instructions() {
    assert_eq!(fault("nop; .word 0x000F000F"), (2, IllegalInstruction { word: 0x000F_000F }));
    assert_eq!(fault("li r1,0x80000; movts config,r1; fix r0,r0"), (12, FloatInIntegerMode));
    for address in [0x4000, DRAM_BASE] {
        assert_eq!(
            fault(&format!("li r1,{address}; testset r0,[r1,r2]")),
            (8, BadTestset { address })
        );
    }
}

/// GCC 12 can restore CONFIG from a register that it never set, as in newlib's `vfprintf`.
#[test]
fn a_reserved_mode_is_a_fault_only_when_it_is_used() {
    let source = "li r1,0xE0000; movts config,r1; add r0,r0,r0; fadd r0,r0,r0";
    assert_eq!(fault(source), (16, ReservedMode { config: 0xE_0000 }));
}

#[test]
fn broken_hardware_loops() {
    let long = |count| "mov r2,#0;".repeat(count);
    for (before, body, rule) in [
        ("gie; .align", long(7), LoopRule::InterruptsEnabled),
        (".align; nop; nop", long(8), LoopRule::StartAlignment),
        (".align", long(8), LoopRule::EndAlignment),
        (".align", long(6) + "nop; nop;", LoopRule::ShortInstruction),
        (".align", long(5), LoopRule::TooShort),
    ] {
        let arm = "mov r1,#first; movts ls,r1; mov r1,#last; movts le,r1; movts lc,r1";
        let source = format!("{arm}; {before}; first: {body} last: mov r2,#0");
        assert_eq!(fault(&source).1, HardwareLoop(rule));
    }
}

#[test]
fn bad_dma() {
    let start = start_dma(1, DRAM_BASE, 0x4000, 100, 0);
    let (channel, started_at) = (1, 84);
    assert_eq!(fault(&format!("{start}; movts dma1count,r0")), (88, DmaBusy { channel }));
    let through_the_mesh = format!("{start}; li r1,0x808F0520; str r51,[r1]");
    assert_eq!(fault(&through_the_mesh), (96, DmaBusy { channel }));
    assert_eq!(fault(&start_dma(1, DRAM_BASE, 0x4000, 0, 0)), (started_at, DmaEmpty { channel }));
    assert_eq!(
        fault(&start_dma(1, DRAM_BASE, 0x7FF8, 2, 0)),
        (started_at, DmaUnmapped { channel, address: 0x8000 })
    );
    assert_eq!(
        fault(&start_dma(1, 0x4004, DRAM_BASE, 2, 0)),
        (started_at, DmaMisaligned { channel, address: 0x4004, bytes: 8 })
    );
    assert_eq!(
        fault("li r1,0x70040008; movts dma1config,r1"),
        (8, DmaDescriptor { channel, address: 0x7004 })
    );
}
