//! Each mistake stops the run at the instruction that made it.

use hyperstep_isa::map::DRAM_BASE;
use hyperstep_sim::FaultKind::*;
use hyperstep_sim::LoopRule;

use crate::bench::{fault, start_dma};

#[test]
fn unmapped_addresses() {
    for address in [0x8000, 0xF_0400, 0x8080_8000, 0x80C0_0000, 0x9000_0000, 0x808F_0410] {
        let load = format!("li r1,{address}; ldr r0,[r1]");
        assert_eq!(fault(&load), (8, UnmappedLoad { address }));
        assert_eq!(fault(&load.replace("ldr", "str")), (8, UnmappedStore { address }));
    }
    assert_eq!(fault("li r1,0x9000; jr r1"), (0x9000, BadJump { address: 0x9000 }));
    assert_eq!(fault("li r1,0x101; jalr r1"), (8, BadJump { address: 0x101 }));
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
