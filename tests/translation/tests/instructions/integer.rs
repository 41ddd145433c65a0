//! Arithmetic, branches and jumps.

use crate::harness::{Case, Operands, check};

#[rustfmt::skip]
pub const INTEGERS: Operands = &[
    0, 1, 2, 3, 7, 31, 32, 33, 0x80, 1000, 0x8000, 0xFFFF, 0x1_0000, 0x0100_0001, 0x1234_5678,
    0x4000_0000, 0x7FFF_FFFF, 0x8000_0000, 0x8000_0001, 0x8000_0081, 0xDEAD_BEEF, 0xFFFF_0000,
    0xFFFF_FFF9, 0xFFFF_FFFE, 0xFFFF_FFFF,
];

/// Constants on both sides of each limit of the chip's immediates.
const CONSTANTS: [i32; 15] =
    [0, 1, -1, 3, 4, -5, 10, 32, 255, 1024, -1025, 0xFFFF, 0x1_0000, i32::MAX, i32::MIN];
const IMMEDIATES: [i32; 14] = [0, 1, -1, 3, 4, -4, -5, 255, 1023, 1024, -1024, -1025, 2047, -2048];

/// Every way for a destination and two sources to coincide or to be the zero register.
const REGISTERS: [[&str; 3]; 9] = [
    ["a3", "a0", "a1"],
    ["a0", "a0", "a1"],
    ["a1", "a0", "a1"],
    ["t3", "a0", "a0"],
    ["a0", "a0", "a0"],
    ["a3", "zero", "a1"],
    ["a0", "a0", "zero"],
    ["a3", "zero", "zero"],
    ["zero", "a0", "a1"],
];

/// `code` on unknown operands, and on constants that the optimiser may fold.
fn binary(code: impl Fn([&str; 3]) -> String) -> Vec<Case> {
    let mut cases =
        Vec::from(REGISTERS.map(|registers| Case::new(code(registers), &[INTEGERS; 2])));
    let plain = code(REGISTERS[0]);
    for (index, constant) in CONSTANTS.into_iter().enumerate() {
        let other = CONSTANTS[(5 * index + 2) % CONSTANTS.len()];
        cases.extend([
            Case::new(format!("li a1, {constant}; {plain}"), &[INTEGERS]),
            Case::new(format!("mv a1, a0; li a0, {constant}; {plain}"), &[INTEGERS]),
            Case::new(format!("li a0, {other}; li a1, {constant}; {plain}"), &[]),
        ]);
    }
    cases
}

fn check_register_operations(names: &str) {
    let cases = |name| binary(|[d, a, b]| format!("{name} {d}, {a}, {b}; mv a0, {d}"));
    check(&names.split(' ').flat_map(cases).collect::<Vec<_>>());
}

#[test]
fn register_arithmetic() {
    check_register_operations("add sub sll slt sltu xor srl sra or and");
}

#[test]
fn multiplication_and_division() {
    check_register_operations("mul mulh mulhsu mulhu div divu rem remu");
}

#[test]
fn both_halves_of_a_product_or_division() {
    let pairs = [
        ("mul", "mulh"),
        ("mulhu", "mul"),
        ("mulhsu", "mul"),
        ("div", "rem"),
        ("remu", "divu"),
        ("div", "remu"),
    ];
    let cases = pairs.map(|(first, second)| {
        ["a3", "a0"].map(|d| {
            let code = format!(
                "{first} {d}, a0, a1; {second} a4, a0, a1; slli a4, a4, 1; xor a0, {d}, a4"
            );
            Case::new(code, &[INTEGERS; 2])
        })
    });
    check(cases.as_flattened());
}

#[test]
fn immediate_arithmetic() {
    let mut cases = Vec::new();
    let groups =
        [("addi slti sltiu xori ori andi", &IMMEDIATES[..]), ("slli srli srai", &[0, 1, 16, 31])];
    for (names, immediates) in groups {
        for name in names.split(' ') {
            for immediate in immediates {
                for [d, a] in [["a3", "a0"], ["a0", "a0"], ["a3", "zero"], ["zero", "a0"]] {
                    cases.push(Case::new(
                        format!("{name} {d}, {a}, {immediate}; mv a0, {d}"),
                        &[INTEGERS],
                    ));
                }
            }
        }
    }
    for upper in [0, 1, 0xF, 0x10, 0x7FFFF, 0x80000, 0xFFFFF] {
        cases.push(Case::new(format!("lui zero, {upper}; lui a0, {upper}"), &[]));
    }
    check(&cases);
}

#[test]
fn branches() {
    let mut cases = Vec::new();
    for name in ["beq", "bne", "blt", "bge", "bltu", "bgeu"] {
        cases.extend(binary(|[_, a, b]| {
            format!("li a4, 5; {name} {a}, {b}, 1f; li a4, 9; 1: mv a0, a4")
        }));
        // The flags of the operation before a branch are not those of a comparison with zero.
        for before in ["add", "sub", "and", "sll", "mul"] {
            let code =
                format!("{before} a3, a0, a1; {name} a3, zero, 1f; not a3, a3; 1: mv a0, a3");
            cases.push(Case::new(code, &[INTEGERS; 2]));
        }
        let far = format!("{name} a0, a1, 1f; .rept 70; add a0, a0, a1; xor a1, a1, a0; .endr; 1:");
        cases.push(Case::new(far, &[INTEGERS; 2]));
    }
    check(&cases);
}

#[test]
fn jumps() {
    let calling = |call: &str| {
        format!(
            "addi sp, sp, -16; sw ra, 12(sp); {call}; lw ra, 12(sp); addi sp, sp, 16; addi a0, a0, 2"
        )
    };
    let codes = [
        "addi a0, a0, 77".into(),
        calling("jal case_0"),
        calling("call case_0"),
        calling("la a1, case_0; jalr a1"),
        calling("lui ra, %hi(case_0); addi ra, ra, %lo(case_0); jalr ra, 0(ra)"),
        calling("lui a1, %hi(case_0); jalr ra, %lo(case_0)(a1)"),
        "tail case_0".into(),
        "j case_0".into(),
        "la t1, case_0; jr t1".into(),
        "j 2f; 1: addi a0, a0, 1; ret; 2: slli a0, a0, 1; j 1b".into(),
        "la a1, 1f; jr a1; li a0, 0; 1: addi a0, a0, 3".into(),
        "andi a1, a0, 15; 1: add a0, a0, a1; addi a1, a1, -1; bgez a1, 1b".into(),
        "fence; fence rw, w; fence.tso; nop".into(),
    ];
    check(&codes.map(|code: String| Case::new(code, &[INTEGERS])));
}

#[test]
fn compressed_forms() {
    let framed = |code: &str| format!("c.addi16sp sp, -496; {code}; c.addi16sp sp, 496");
    let codes = [
        "c.nop; c.addi a0, -32; c.addi a0, 31".into(),
        "c.li a1, -32; c.add a0, a1; c.li a1, 31; c.xor a0, a1".into(),
        "c.lui a1, 0xFFFE0; c.add a0, a1; c.lui a1, 31; c.sub a0, a1".into(),
        "c.slli a0, 31".into(),
        "c.srli a0, 31".into(),
        "c.srai a0, 17".into(),
        "c.andi a0, -32".into(),
        "c.and a0, a1".into(),
        "c.or a0, a1".into(),
        "c.sub a0, a0".into(),
        "c.mv t6, a1; c.add t6, t6; c.mv a0, t6".into(),
        "c.beqz a0, 1f; c.mv a0, a1; 1:".into(),
        "c.bnez a0, 1f; c.mv a0, a1; 1:".into(),
        "c.j 1f; c.li a0, 0; 1: c.jr ra".into(),
        framed("c.swsp ra, 252(sp); c.jal case_0; la a1, case_1; c.jalr a1; c.lwsp ra, 252(sp)"),
        framed("c.addi4spn a2, sp, 128; c.sw a0, 124(a2); c.lwsp a0, 252(sp)"),
        framed("c.addi4spn a2, sp, 4; c.swsp a1, 72(sp); c.lw a0, 68(a2)"),
        framed(
            "c.addi4spn a2, sp, 8; c.swsp a0, 132(sp); c.flw fa0, 124(a2); c.fswsp fa0, 252(sp); c.lwsp a0, 252(sp)",
        ),
        framed(
            "c.addi4spn a2, sp, 8; c.swsp a1, 196(sp); c.flwsp fa1, 196(sp); c.fsw fa1, 4(a2); c.lw a0, 4(a2)",
        ),
    ];
    let compressed = |code: String| format!(".option push; .option rvc; {code}; .option pop");
    check(&codes.map(|code| Case::new(compressed(code), &[INTEGERS; 2])));
}
