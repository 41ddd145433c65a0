//! Single-precision arithmetic, comparisons and conversions.

use crate::harness::{Case, Operands, check};
use crate::integer::INTEGERS;

const NEGATIVE: u32 = 1 << 31;
const INFINITY: u32 = 0x7F80_0000;
const NAN: u32 = 0x7FC0_0000;

const fn bits(value: f32) -> u32 {
    value.to_bits()
}

/// No denormals, which the chip's arithmetic takes for zero.
#[rustfmt::skip]
const NORMAL: Operands = &[
    0, NEGATIVE, bits(1.0), bits(-1.0), bits(3.0), bits(0.1), bits(-7.5), bits(1.000_000_1),
    bits(1.999_999_9), bits(16_777_216.0), bits(1e-20), bits(-3e20), bits(f32::MIN_POSITIVE),
    bits(f32::MIN_POSITIVE) + 3, bits(f32::MAX), bits(f32::MIN), INFINITY, INFINITY | NEGATIVE, NAN,
    (INFINITY | NEGATIVE) + 1,
];

#[rustfmt::skip]
const ANY: Operands = &[
    0, NEGATIVE, 1, NEGATIVE | 1, 0x007F_FFFF, 0x0080_0000, 0x0080_0001, bits(0.499_999_97), bits(0.5),
    bits(-0.5), bits(-0.75), bits(1.0), bits(-1.0), bits(1.5), bits(2.5), bits(-2.5), bits(-3.5),
    bits(8_388_607.5), 0x4EFF_FFFF, 0x4F00_0000, 0xCF00_0000, 0xCF00_0001, 0x4F7F_FFFF, 0x4F80_0000,
    bits(f32::MAX), INFINITY, INFINITY | NEGATIVE, INFINITY + 1, NAN, NAN | NEGATIVE,
];

/// Few enough to take three at a time. 1.0000001 squared, less 1.0000002, needs a fused product.
#[rustfmt::skip]
const FEW: Operands = &[
    0, NEGATIVE, bits(1.0), bits(-1.0), bits(1.000_000_1), bits(-1.000_000_2), bits(0.1), bits(f32::MAX),
    INFINITY, NAN,
];

/// Significands and exponents with no pattern to them.
const SCATTERED: Operands = &{
    let mut values = [0; 100];
    let (mut state, mut index) = (1_u32, 0);
    while index < values.len() {
        state = state.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        values[index] = (state ^ state >> 15) % (0xFE << 23) + (1 << 23);
        index += 1;
    }
    values
};

const REGISTERS: [[&str; 3]; 5] = [
    ["ft3", "fa0", "fa1"],
    ["fa0", "fa0", "fa1"],
    ["fa1", "fa0", "fa1"],
    ["ft11", "fa0", "fa0"],
    ["fa0", "fa0", "fa0"],
];

fn on_floats(code: &str, operands: &[Operands]) -> Case {
    Case::new(format!("fmv.w.x fa0, a0; fmv.w.x fa1, a1; fmv.w.x fa2, a2; {code}"), operands)
}

fn binary(name: &str, rounding: &str, operands: Operands) -> [Case; 5] {
    REGISTERS.map(|[d, a, b]| {
        on_floats(&format!("{name}.s {d}, {a}, {b}{rounding}; fmv.x.w a0, {d}"), &[operands; 2])
    })
}

#[test]
fn arithmetic() {
    let mut cases = Vec::new();
    for name in ["fadd", "fsub", "fmul", "fdiv"] {
        cases.extend(binary(name, "", NORMAL));
        cases.extend(binary(name, ", rne", NORMAL));
        cases.push(on_floats(&format!("{name}.s fa0, fa0, fa1; fmv.x.w a0, fa0"), &[SCATTERED; 2]));
        // An integer product in between makes the second unit change its mode twice.
        let mixed = format!(
            "{name}.s fa0, fa0, fa1; mul a2, a0, a1; fcvt.s.w fa1, a2; {name}.s fa0, fa1, fa0"
        );
        cases.push(on_floats(&format!("{mixed}; fmv.x.w a0, fa0"), &[FEW; 2]));
    }
    for name in ["fadd", "fsub", "fmul"] {
        cases.extend(binary(name, ", rtz", NORMAL));
    }
    for operands in [NORMAL, SCATTERED] {
        for d in ["fa0", "ft0"] {
            cases.push(on_floats(&format!("fsqrt.s {d}, fa0; fmv.x.w a0, {d}"), &[operands]));
        }
    }
    check(&cases.into_iter().map(Case::float_arithmetic).collect::<Vec<_>>());
}

#[test]
fn fused_arithmetic() {
    let mut cases = Vec::new();
    for name in ["fmadd", "fmsub", "fnmadd", "fnmsub"] {
        for d in ["ft0", "fa0", "fa1", "fa2"] {
            for sources in ["fa0, fa1, fa2", "fa0, fa0, fa2", "fa0, fa1, fa0", "fa2, fa2, fa2"] {
                let code = format!("{name}.s {d}, {sources}; fmv.x.w a0, {d}");
                cases.push(on_floats(&code, &[FEW; 3]).float_arithmetic());
            }
        }
    }
    check(&cases);
}

#[test]
fn signs_and_extremes() {
    let mut cases = Vec::new();
    for name in ["fsgnj", "fsgnjn", "fsgnjx"] {
        cases.extend(binary(name, "", ANY));
    }
    for name in ["fmin", "fmax"] {
        cases.extend(binary(name, "", NORMAL).map(Case::float_arithmetic));
    }
    cases.push(Case::new("fmv.w.x ft0, zero; fmv.x.w zero, ft0; fmv.x.w a0, ft0", &[ANY]));
    check(&cases);
}

#[test]
fn comparisons() {
    let mut cases = Vec::new();
    for name in ["feq", "flt", "fle"] {
        for [d, b] in [["a0", "fa1"], ["t0", "fa0"], ["zero", "fa1"]] {
            cases.push(on_floats(&format!("{name}.s {d}, fa0, {b}; mv a0, {d}"), &[ANY; 2]));
        }
        for branch in ["beqz", "bnez"] {
            let code = format!("{name}.s a3, fa0, fa1; {branch} a3, 1f; xori a0, a0, 5; 1:");
            cases.push(on_floats(&code, &[ANY; 2]));
        }
        for constant in [0, NEGATIVE, bits(1.5), bits(-2.5), INFINITY, NAN] {
            for sources in ["fa0, fa1", "fa1, fa0"] {
                let code = format!("li a1, {constant}; fmv.w.x fa1, a1; {name}.s a0, {sources}");
                cases.push(on_floats(&code, &[ANY]));
            }
        }
    }
    cases.push(on_floats("fclass.s zero, fa1; fclass.s a0, fa0", &[ANY]));
    check(&cases);
}

#[test]
fn conversions() {
    let mut cases = Vec::new();
    for integer in ["w", "wu"] {
        for rounding in ["dyn", "rne", "rtz", "rdn", "rup", "rmm"] {
            for d in ["a0", "zero"] {
                let code = format!("fcvt.{integer}.s {d}, fa0, {rounding}; mv a0, {d}");
                cases.extend([ANY, SCATTERED].map(|operands| on_floats(&code, &[operands])));
            }
        }
        for rounding in ["dyn", "rne"] {
            for source in ["a0", "zero"] {
                let code = format!("fcvt.s.{integer} ft0, {source}, {rounding}; fmv.x.w a0, ft0");
                cases.extend([INTEGERS, ANY].map(|operands| Case::new(&code, &[operands])));
            }
        }
    }
    check(&cases);
}

/// What compilers and C libraries do with the control register: read the mode, and save the flags.
#[test]
fn control_register() {
    let codes = [
        "frrm a0",
        "fsrm a0, zero",
        "frflags a3; flt.s a0, fa0, fa1; fsflags a3",
        "frcsr a3; csrsi fflags, 1; fscsr a3; frrm a0",
    ];
    check(&codes.map(|code| on_floats(code, &[FEW; 2])));
}
