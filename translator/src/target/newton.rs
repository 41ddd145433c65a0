//! Division and square root by Newton's method, as tables of fused operations.
//!
//! The support routines, tuned loops and the tests all follow these tables. The exact ones round
//! correctly for operands in [`ORDINARY`], which the tests show by trying every hard case.

use std::ops::Range;

use hyperstep_isa::FpuOp::{self, Madd, Msub, Mul};

use Name::*;
use Step::{Fpu, Move};

/// The bits of 2^-60 and 2^60. In between, no step overflows or loses a residual to underflow.
pub const ORDINARY: Range<u32> = 0x2180_0000..0x5D80_0000;

/// Less a divisor's bits, this is within an eighth of its reciprocal. It is exact for a significand of
/// all ones, which no number of steps would otherwise round correctly.
pub const RECIPROCAL_SEED: u32 = 0x7F00_0000;
/// The same within 5.1%, and never exact.
pub const CLOSE_RECIPROCAL_SEED: u32 = 0x7EF3_11C7;
/// Less half a float's bits, this is within 3.5% of its reciprocal root.
pub const ROOT_SEED: u32 = 0x5F37_0000;
/// Less this, a float's bits are those of its half.
pub const HALVING: u32 = 1 << 23;

/// The variables of a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Name {
    /// The dividend or the radicand.
    A,
    /// The divisor.
    B,
    /// The reciprocal of the divisor or of the root. It starts as the seed.
    Y,
    /// Half of `Y`, for a root.
    H,
    /// The result.
    Q,
    /// Errors, residuals and factors.
    E,
    R,
    T,
    One,
    Half,
    ThreeHalves,
}

impl Name {
    pub const COUNT: usize = ThreeHalves as usize + 1;
    pub const CONSTANTS: [(Self, f32); 3] = [(One, 1.0), (Half, 0.5), (ThreeHalves, 1.5)];
}

/// The first name is written. `Madd` and `Msub` also read it.
#[derive(Clone, Copy)]
pub enum Step {
    Move(Name, Name),
    Fpu(FpuOp, Name, Name, Name),
}

/// One step of the third order and one of the second.
const RECIPROCAL: [Step; 7] = [
    Move(E, One),
    Fpu(Msub, E, B, Y),
    Fpu(Madd, E, E, E),
    Fpu(Madd, Y, Y, E),
    Move(E, One),
    Fpu(Msub, E, B, Y),
    Fpu(Madd, Y, Y, E),
];

/// From [`CLOSE_RECIPROCAL_SEED`], within 2 ulp.
pub const APPROXIMATE_QUOTIENT: [&[Step]; 2] = [&RECIPROCAL, &[Fpu(Mul, Q, A, Y)]];

/// In the fewest operations, of which only the last four depend on the dividend. A zero may lose its sign.
pub const QUOTIENT: [&[Step]; 2] = [
    &RECIPROCAL,
    &[
        Move(E, One),
        Fpu(Msub, E, B, Y),
        Fpu(Madd, Y, Y, E),
        Fpu(Mul, Q, A, Y),
        Move(R, A),
        Fpu(Msub, R, B, Q),
        Fpu(Madd, Q, R, Y),
    ],
];

/// In the fewest cycles: seven rounds, each of operations that do not wait for each other.
pub const QUICK_QUOTIENT: [Step; 19] = [
    Move(E, One),
    Fpu(Msub, E, B, Y),
    Fpu(Mul, Q, A, Y),
    Fpu(Mul, T, E, E),
    Fpu(Madd, Y, Y, E),
    Fpu(Madd, Q, Q, E),
    Move(R, A),
    Fpu(Mul, E, T, T),
    Fpu(Madd, Y, Y, T),
    Fpu(Madd, Q, Q, T),
    Fpu(Madd, Y, Y, E),
    Move(T, One),
    Fpu(Msub, R, B, Q),
    Fpu(Msub, T, B, Y),
    Fpu(Madd, Q, R, Y),
    Fpu(Madd, Y, Y, T),
    Move(R, A),
    Fpu(Msub, R, B, Q),
    Fpu(Madd, Q, R, Y),
];

/// Goldschmidt's steps of the third and second order, and a correction by the exact residual.
pub const ROOT: [Step; 16] = [
    Fpu(Mul, Q, A, Y),
    Move(E, Half),
    Fpu(Msub, E, Q, H),
    Move(T, One),
    Fpu(Madd, T, E, ThreeHalves),
    Fpu(Mul, R, Q, E),
    Fpu(Mul, E, H, E),
    Fpu(Madd, Q, R, T),
    Fpu(Madd, H, E, T),
    Move(Y, Half),
    Fpu(Msub, Y, Q, H),
    Move(R, A),
    Fpu(Madd, Q, Q, Y),
    Fpu(Madd, H, H, Y),
    Fpu(Msub, R, Q, Q),
    Fpu(Madd, Q, R, H),
];

#[cfg(test)]
mod tests {
    use super::*;

    const SIGNIFICANDS: Range<u32> = 1 << 23..1 << 24;

    fn run(tables: &[&[Step]], a: f32, b: f32, seed: u32) -> f32 {
        let mut v = [0.0f32; Name::COUNT];
        let given =
            [(A, a), (B, b), (Y, f32::from_bits(seed)), (H, f32::from_bits(seed - HALVING))];
        given.into_iter().chain(Name::CONSTANTS).for_each(|(name, value)| v[name as usize] = value);
        for &step in tables.iter().copied().flatten() {
            match step {
                Move(d, n) => v[d as usize] = v[n as usize],
                Fpu(op, d, n, m) => {
                    let [sum, n, m] = [d, n, m].map(|name| v[name as usize]);
                    v[d as usize] = match op {
                        Madd => n.mul_add(m, sum),
                        Msub => (-n).mul_add(m, sum),
                        _ => n * m,
                    };
                }
            }
        }
        v[Q as usize]
    }

    /// The dividends whose quotient lies within 15 × 2^-25 ulp of a tie. The tables' error before
    /// their last rounding is under half of that, so all other quotients round correctly.
    fn hard_dividends(divisor: u32) -> impl Iterator<Item = u32> {
        let zeros = divisor.trailing_zeros();
        let odd = divisor >> zeros;
        let inverse =
            (0..4).fold(odd, |x, _| x.wrapping_mul(2u32.wrapping_sub(odd.wrapping_mul(x))));
        let misses = (-15..=15i32).step_by(2).filter(move |miss| miss.abs() << zeros < 16);
        let cases = misses.flat_map(|miss| [(miss, 24), (miss, 25)]);
        cases
            .flat_map(move |(miss, shift)| {
                let period = 1 << (shift - zeros);
                let first = (-miss as u32).wrapping_mul(inverse) % period;
                (first..1 << 25).step_by(period as usize).filter(|tie| tie >> 24 == 1).map(
                    move |tie| {
                        ((i64::from(tie) * i64::from(divisor) + i64::from(miss << zeros)) >> shift)
                            as u32
                    },
                )
            })
            .filter(|dividend| SIGNIFICANDS.contains(dividend))
    }

    fn check_quotients(stride: usize) {
        let mut count = 0;
        for divisor in SIGNIFICANDS.rev().step_by(stride) {
            for dividend in hard_dividends(divisor) {
                let (a, b) = (dividend as f32, divisor as f32);
                let seed = RECIPROCAL_SEED - b.to_bits();
                assert_eq!(
                    [run(&QUOTIENT, a, b, seed), run(&[&QUICK_QUOTIENT], a, b, seed)],
                    [a / b; 2]
                );
                let near = run(&APPROXIMATE_QUOTIENT, a, b, CLOSE_RECIPROCAL_SEED - b.to_bits());
                assert!(near.to_bits().abs_diff((a / b).to_bits()) <= 2, "{a} / {b}");
                count += 1;
            }
        }
        assert!(count > SIGNIFICANDS.len() / stride);
    }

    fn check_roots(stride: usize) {
        for bits in (1f32.to_bits()..4f32.to_bits()).rev().step_by(stride) {
            let a = f32::from_bits(bits);
            assert_eq!(run(&[&ROOT], a, 0.0, ROOT_SEED - (bits >> 1)), a.sqrt(), "{a}");
        }
    }

    #[test]
    fn a_sample_rounds_correctly() {
        check_quotients(1009);
        check_roots(211);
    }

    #[test]
    #[ignore = "takes a minute; `just newton` runs it"]
    fn every_operand_rounds_correctly() {
        check_quotients(1);
        check_roots(1);
    }
}
