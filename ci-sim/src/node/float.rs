//! The second unit's arithmetic: IEEE binary32 without denormals, or wrapping integers.

use hyperstep_isa::registers::{config, status};

use super::op::Kind;

const SIGN: u32 = 1 << 31;
const INFINITY: u32 = 0x7F80_0000;
const QUIET_NAN: u32 = 0x7FC0_0000;
const SMALLEST_NORMAL: u32 = 0x0080_0000;
/// The bits of a double's fraction that a float has no room for.
const EXTRA_BITS: u32 = 29;
const EXTRA: u64 = (1 << EXTRA_BITS) - 1;
const HALF: u64 = 1 << (EXTRA_BITS - 1);

/// A result, and the bits of STATUS that it raises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Outcome {
    pub bits: u32,
    pub raised: u32,
}

impl Outcome {
    fn plain(bits: u32) -> Outcome {
        Outcome { bits, raised: 0 }
    }

    /// Whether CONFIG asks for an exception on this outcome.
    pub fn traps(self, mode: u32) -> bool {
        [
            (status::BIS, config::TRAP_INVALID),
            (status::BVS, config::TRAP_OVERFLOW),
            (status::BUS, config::TRAP_UNDERFLOW),
        ]
        .iter()
        .any(|&(flag, enable)| self.raised & flag != 0 && mode & enable != 0)
    }
}

#[inline(always)]
fn is_denormal(bits: u32) -> bool {
    (bits & !SIGN).wrapping_sub(1) < SMALLEST_NORMAL - 1
}

/// Whether a result can have neither overflowed nor underflowed.
#[inline(always)]
fn is_ordinary(bits: u32) -> bool {
    (SMALLEST_NORMAL + 1..INFINITY).contains(&(bits & !SIGN))
}

#[inline(always)]
fn widen(bits: u32) -> f64 {
    f32::from_bits(bits).into()
}

/// The operation as a sum of two doubles, both exact.
#[inline(always)]
fn terms(kind: Kind, d: f64, n: f64, m: f64) -> (f64, f64) {
    match kind {
        Kind::Fadd => (n, m),
        Kind::Fsub => (n, -m),
        Kind::Fmul => (n * m, -0.0),
        Kind::Fmadd => (d, n * m),
        _ => (d, -(n * m)),
    }
}

/// The result of a two-operand operation in the common cases, where the host's arithmetic gives
/// it. `FUSED` says that the host has a multiply-add instruction.
#[inline(always)]
pub(crate) fn quickly<const FUSED: bool>(
    kind: Kind,
    mode: u32,
    d: u32,
    n: u32,
    m: u32,
) -> Option<u32> {
    let accumulates = matches!(kind, Kind::Fmadd | Kind::Fmsub);
    if mode & (config::ARITHMODE | config::TRUNCATE) != 0 {
        return (mode & config::ARITHMODE == config::INTEGER).then(|| integer(kind, d, n, m));
    }
    if is_denormal(n) | is_denormal(m) | (accumulates & is_denormal(d)) {
        return None;
    }
    if FUSED && accumulates {
        let factor = f32::from_bits(if kind == Kind::Fmsub { n ^ SIGN } else { n });
        let bits = factor.mul_add(f32::from_bits(m), f32::from_bits(d)).to_bits();
        if is_ordinary(bits) {
            return Some(bits);
        }
    }
    let (left, right) = terms(kind, widen(d), widen(n), widen(m));
    let sum = left + right;
    let bits = (sum as f32).to_bits();
    // Rounding twice is harmless except for a fused operation that lands on a tie.
    let on_a_tie = accumulates && sum.to_bits() & EXTRA == HALF && error(left, right, sum) != 0.0;
    ((is_ordinary(bits) || sum == 0.0) && !on_a_tie).then_some(bits)
}

#[inline(always)]
fn integer(kind: Kind, d: u32, n: u32, m: u32) -> u32 {
    match kind {
        Kind::Fadd => n.wrapping_add(m),
        Kind::Fsub => n.wrapping_sub(m),
        Kind::Fmul => n.wrapping_mul(m),
        Kind::Fmadd => d.wrapping_add(n.wrapping_mul(m)),
        _ => d.wrapping_sub(n.wrapping_mul(m)),
    }
}

/// The result of any operation, or `None` if the mode does not define it.
#[inline(never)]
pub(crate) fn compute(kind: Kind, mode: u32, d: u32, n: u32, m: u32) -> Option<Outcome> {
    if mode & config::ARITHMODE != 0 {
        let is_float_only = matches!(kind, Kind::Float | Kind::Fix | Kind::Fabs);
        let is_defined = mode & config::ARITHMODE == config::INTEGER && !is_float_only;
        return is_defined.then(|| Outcome::plain(integer(kind, d, n, m)));
    }
    let truncate = mode & config::TRUNCATE != 0;
    let flushed = |bits| widen(if is_denormal(bits) { bits & SIGN } else { bits });
    let invalid = |bits| Outcome { bits, raised: status::BIS };
    Some(match kind {
        Kind::Float => round((n as i32).into(), truncate),
        Kind::Fix if widen(n).is_nan() => invalid(u32::MAX),
        Kind::Fix if truncate => Outcome::plain(widen(n) as i32 as u32),
        Kind::Fix => Outcome::plain(widen(n).round_ties_even() as i32 as u32),
        Kind::Fabs if widen(n).is_nan() => invalid(QUIET_NAN),
        Kind::Fabs => round(flushed(n).abs(), truncate),
        _ => {
            let (left, right) = terms(kind, flushed(d), flushed(n), flushed(m));
            if (left + right).is_nan() {
                invalid(QUIET_NAN | (n ^ m) & SIGN)
            } else {
                round(sum_to_odd(left, right), truncate)
            }
        }
    })
}

/// What rounding took from `sum = left + right`, exactly (Knuth's two-sum).
#[inline(always)]
fn error(left: f64, right: f64, sum: f64) -> f64 {
    let right_part = sum - left;
    (left - (sum - right_part)) + (right - right_part)
}

/// The sum with its last bit set if it is inexact, which any later rounding treats correctly.
fn sum_to_odd(left: f64, right: f64) -> f64 {
    let sum = left + right;
    let error = error(left, right, sum);
    if !sum.is_finite() || error == 0.0 {
        return sum;
    }
    let toward_zero = sum.to_bits() - u64::from((error < 0.0) != (sum < 0.0));
    f64::from_bits(toward_zero | 1)
}

fn round(value: f64, truncate: bool) -> Outcome {
    let kept = if truncate { f64::from_bits(value.to_bits() & !EXTRA) } else { value };
    let bits = (kept as f32).to_bits();
    let (sign, magnitude) = (bits & SIGN, bits & !SIGN);
    if magnitude == INFINITY && value.is_finite() {
        let bits = if truncate { bits - 1 } else { bits };
        Outcome { bits, raised: status::BV | status::BVS }
    } else if value != 0.0
        && (magnitude < SMALLEST_NORMAL || truncate && kept.abs() < widen(SMALLEST_NORMAL))
    {
        Outcome { bits: sign, raised: status::BUS }
    } else {
        Outcome::plain(bits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chaos::Random;

    fn nearest(kind: Kind, d: f32, n: f32, m: f32) -> Outcome {
        compute(kind, 0, d.to_bits(), n.to_bits(), m.to_bits()).unwrap()
    }

    #[test]
    fn normal_results_equal_the_hosts() {
        let mut random = Random::new(1, 0);
        for _ in 0..200_000 {
            // Short fractions make ties common.
            let [d, n, m] = [(); 3].map(|()| {
                let fraction = random.next() as u32 & (u32::MAX << (random.next() % 23)) | 1;
                f32::from_bits(fraction & 0x807F_FFFF | (100 + random.next() as u32 % 56) << 23)
            });
            for (kind, expected) in [
                (Kind::Fadd, n + m),
                (Kind::Fsub, n - m),
                (Kind::Fmul, n * m),
                (Kind::Fmadd, n.mul_add(m, d)),
                (Kind::Fmsub, (-n).mul_add(m, d)),
            ] {
                assert_eq!(nearest(kind, d, n, m).bits, expected.to_bits(), "{kind:?} {d} {n} {m}");
                for quickly in [quickly::<false>, quickly::<true>] {
                    let quick = quickly(kind, 0, d.to_bits(), n.to_bits(), m.to_bits());
                    assert!(quick.is_none_or(|bits| bits == expected.to_bits()));
                }
            }
        }
    }

    #[test]
    fn a_fused_tie_is_broken_by_the_bits_below_a_double() {
        let (d, n) = (2f32.powi(-80), 1.0 + 2f32.powi(-12));
        assert_eq!(quickly::<false>(Kind::Fmadd, 0, d.to_bits(), n.to_bits(), n.to_bits()), None);
        assert_eq!(nearest(Kind::Fmadd, d, n, n).bits, n.mul_add(n, d).to_bits());
        assert_ne!(n.mul_add(n, d), n * n);
    }

    #[test]
    fn denormals_are_flushed() {
        assert_eq!(nearest(Kind::Fmul, 0.0, -1e-40, 1e30), Outcome::plain(SIGN));
        let underflow = Outcome { bits: SIGN, raised: status::BUS };
        assert_eq!(nearest(Kind::Fmul, 0.0, -1e-20, 1e-20), underflow);
    }

    #[test]
    fn truncation_goes_toward_zero() {
        let truncated = |kind, n: f32, m: f32| {
            compute(kind, config::TRUNCATE, 0, n.to_bits(), m.to_bits()).unwrap().bits
        };
        assert_eq!(truncated(Kind::Fsub, 1.0, 1e-30), 1f32.next_down().to_bits());
        assert_eq!(truncated(Kind::Fmul, 1e30, -1e30), f32::MIN.to_bits());
        assert_eq!(truncated(Kind::Fix, -2.9, 0.0), -2i32 as u32);
    }

    #[test]
    fn fix_rounds_to_even_and_saturates() {
        for (value, expected) in [(2.5, 2), (3.5, 4), (1e20, i32::MAX), (-1e20, i32::MIN)] {
            assert_eq!(nearest(Kind::Fix, 0.0, value, 0.0).bits, expected as u32);
        }
        assert_eq!(nearest(Kind::Fix, 0.0, f32::NAN, 0.0).bits, u32::MAX);
    }
}
