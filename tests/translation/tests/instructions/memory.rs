//! Loads, stores, atomics and the ways to form an address.

use crate::harness::{Case, check};
use crate::integer::INTEGERS;

/// Points a4 at a word that holds a0, in static data or on the stack, around `code`.
fn with_word(code: &str) -> [Case; 2] {
    [
        format!("la a4, scratch; sw a0, 0(a4); {code}"),
        format!("addi sp, sp, -16; addi a4, sp, 8; sw a0, 8(sp); {code}; addi sp, sp, 16"),
    ]
    .map(|code| Case::new(code, &[INTEGERS, &[0, 1, 0x7FFF_FFFF, 0x8000_0000, 0xDEAD_BEEF]]))
}

#[test]
fn loads_and_stores() {
    let mut cases = Vec::new();
    for (load, store, size) in
        [("lb", "sb", 1), ("lbu", "sb", 1), ("lh", "sh", 2), ("lhu", "sh", 2), ("lw", "sw", 4)]
    {
        // An odd displacement from an odd base is aligned, but the chip cannot encode it.
        for displacement in [0, 1, 4, -3, 32, 2047, -2047] {
            for byte in [0, 4 - size] {
                let base = format!("addi a5, a4, {byte}; addi a5, a5, {}", -displacement);
                let address = format!("{displacement}(a5)");
                cases.extend(with_word(&format!("{base}; {load} a5, {address}; mv a0, a5")));
                cases.extend(with_word(&format!("{base}; {store} a1, {address}; lw a0, 0(a4)")));
            }
        }
        cases.extend(with_word(&format!("{store} zero, 0(a4); lw a0, 0(a4)")));
        cases.extend(with_word(&format!("{load} zero, 0(a4); mv a0, zero")));
    }
    for displacement in [0, 2, -2047] {
        let base = format!("addi a5, a4, {}", -displacement);
        cases.extend(with_word(&format!("{base}; flw ft0, {displacement}(a5); fmv.x.w a0, ft0")));
        cases.extend(with_word(&format!(
            "{base}; fmv.w.x ft0, a1; fsw ft0, {displacement}(a5); lw a0, 0(a4)"
        )));
    }
    cases.extend(with_word("sw a4, 0(a4); lw a0, 0(a4); sub a0, a0, a4"));
    check(&cases);
}

#[test]
fn addresses() {
    let codes = [
        "lui a1, %hi(scratch); sw a0, %lo(scratch)(a1); lb a0, %lo(scratch)(a1)",
        "lui a1, %hi(scratch + 8); sw a0, %lo(scratch + 8)(a1); la a2, scratch; lhu a0, 10(a2)",
        "1: auipc a1, %pcrel_hi(scratch); not a0, a0; sw a0, %pcrel_lo(1b)(a1); lh a0, %pcrel_lo(1b)(a1)",
        "lui a1, %hi(scratch); addi sp, sp, -16; sw a1, 0(sp); li a1, 0; lw a2, 0(sp); addi sp, sp, 16; \
         sw a0, %lo(scratch)(a2); lbu a0, scratch + 1",
        "andi a1, a0, 12; lui a2, %hi(scratch); add a2, a2, a1; sw a0, %lo(scratch)(a2); \
         la a3, scratch; add a3, a3, a1; lh a0, 0(a3)",
        "la a1, scratch - 4000; la a2, scratch; sub a0, a2, a1",
    ];
    check(&codes.map(|code| Case::new(code, &[INTEGERS])));
}

#[test]
fn atomics() {
    let mut cases = Vec::new();
    for name in "swap add xor and or min max minu maxu".split(' ') {
        for [d, source] in
            [["a3", "a1"], ["a1", "a1"], ["a5", "a1"], ["zero", "a1"], ["a3", "zero"]]
        {
            let operation = format!("mv a5, a4; amo{name}.w.aqrl {d}, {source}, (a5)");
            cases.extend(with_word(&format!("{operation}; mv a0, {d}")));
            cases.extend(with_word(&format!("{operation}; lw a0, 0(a4)")));
        }
    }
    for code in [
        "lr.w a0, (a4)",
        "1: lr.w a2, (a4); add a2, a2, a1; sc.w a2, a2, (a4); bnez a2, 1b; lw a0, 0(a4)",
        "1: lr.w.aq a2, (a4); bne a2, a1, 2f; sc.w.rl a3, zero, (a4); bnez a3, 1b; 2: lw a0, 0(a4)",
        "lr.w zero, (a4); sc.w zero, a1, (a4); lw a0, 0(a4)",
    ] {
        cases.extend(with_word(code));
    }
    check(&cases);
}
