//! Works out how many passes a loop makes, and moves its checks into the guard.

use hyperstep_isa::{AluOp, Cond};

use super::guard::{Guard, MOST_PASSES, Run};
use super::trace::{Check, Leaving, Step, Trace};
use crate::analysis::induction::Affine;
use crate::analysis::polynomial::Polynomial;
use crate::ir::{BlockId, negated, swapped};

pub struct Count {
    /// How many passes can run without the checks that were moved, if any check can be counted.
    pub passes: Option<Polynomial>,
    /// Whether the loop ends with the last of them.
    pub is_complete: bool,
    /// The positions of the checks that the guard does not make.
    pub remaining: Vec<usize>,
}

/// A check that `moving` meets a condition with `bound`, which stays the same.
struct Test {
    cond: Cond,
    moving: Polynomial,
    bound: Polynomial,
}

/// `around` is the run of the guarded loop, if `trace` lies within that.
pub fn count(guard: &mut Guard, trace: &Trace, around: Option<Run>) -> Count {
    let checks = trace.steps.iter().enumerate();
    let checks =
        checks.filter_map(
            |(at, step)| if let Step::Check(check) = step { Some((at, check)) } else { None },
        );
    let mut remaining: Vec<(usize, &Check)> = checks.collect();
    let mut count = Count { passes: None, is_complete: false, remaining: Vec::new() };
    for leaving in [Leaving::Exit, Leaving::Aside] {
        if count.passes.is_some() {
            break;
        }
        remaining.retain(|&(at, check)| {
            let test = Test::of(guard, check, trace.header).filter(|_| check.leaving == leaving);
            let ends_loop = trace.exit.is_some() && at + 1 == trace.steps.len();
            let Some(passed) = test.and_then(|test| test.passed(guard, trace.header, ends_loop))
            else {
                return true;
            };
            let passes = passed + i32::from(ends_loop);
            count.is_complete |= ends_loop;
            count.passes = Some(match count.passes.take() {
                Some(other) => {
                    require_passes(guard, &other, 0);
                    require_passes(guard, &passes, i32::from(ends_loop));
                    guard.select(Cond::Ltu, [passes.clone(), other.clone(), passes, other])
                }
                None => passes,
            });
            false
        });
    }
    let own = count.passes.as_ref().map(|passes| (trace.header, passes));
    let runs: Vec<Run> = own.into_iter().chain(around).collect();
    remaining.retain(|(_, check)| {
        Test::of(guard, check, trace.header).and_then(|test| test.require(guard, &runs)).is_none()
    });
    count.remaining = remaining.into_iter().map(|(at, _)| at).collect();
    count
}

/// A count means nothing until the guard requires this of it.
pub fn require_passes(guard: &mut Guard, passes: &Polynomial, fewest: i32) {
    guard.require(Cond::Lteu, passes.clone() - fewest, MOST_PASSES - 1 - fewest);
}

fn is_signed(cond: Cond) -> bool {
    matches!(cond, Cond::Lt | Cond::Lte | Cond::Gt | Cond::Gte)
}

fn is_upper_bound(cond: Cond) -> bool {
    matches!(cond, Cond::Lt | Cond::Lte | Cond::Ltu | Cond::Lteu)
}

impl Test {
    fn of(guard: &mut Guard, check: &Check, header: BlockId) -> Option<Self> {
        let [a, b] = [check.a, check.b].map(|operand| guard.induction.expand(operand));
        if matches!(check.cond, Cond::Eq | Cond::Ne) {
            let moving = a - b;
            return guard.induction.affine(&moving, header).map(|_| Self {
                cond: check.cond,
                moving,
                bound: 0.into(),
            });
        }
        match guard.invariant(&b) {
            Some(bound) => Some(Self { cond: check.cond, moving: a, bound }),
            None => {
                Some(Self { cond: swapped(check.cond), moving: b, bound: guard.invariant(&a)? })
            }
        }
    }

    /// How many passes get by. This may be too few unless `exactly`, and is right only below [`MOST_PASSES`].
    fn passed(&self, guard: &mut Guard, header: BlockId, exactly: bool) -> Option<Polynomial> {
        let Affine { start, step } = guard.induction.affine(&self.moving, header)?;
        let (start, step) = (guard.invariant(&start)?, step.constant().filter(|&step| step != 0)?);
        let (size, _) = guard.direction(&step.into());
        let (size, shift) = (size.offset, step.trailing_zeros());
        let distance = (self.bound.clone() - &start) * step.signum();
        if self.cond == Cond::Ne {
            // Multiplying by the inverse divides a multiple exactly, and makes a large number of any other.
            let odd = size >> shift;
            let inverse =
                (0..4).fold(odd, |x, _| x.wrapping_mul(2i32.wrapping_sub(odd.wrapping_mul(x))));
            let shifted = distance.shifted_right(shift).unwrap_or_else(|| {
                let rest = guard.int(AluOp::And, &distance, (1 << shift) - 1);
                guard.require(Cond::Eq, rest, 0);
                guard.int(AluOp::Lsr, &distance, shift as i32).into()
            });
            return Some(shifted * inverse);
        }
        if self.cond == Cond::Eq
            || is_upper_bound(self.cond) != (step > 0)
            || size.count_ones() != 1
        {
            return None;
        }
        let is_strict = matches!(self.cond, Cond::Lt | Cond::Ltu | Cond::Gt | Cond::Gtu);
        let room = distance - i32::from(is_strict);
        let further = match room.constant() {
            _ if shift == 0 => room,
            Some(room) => ((room as u32 >> shift) as i32).into(),
            None => guard.int(AluOp::Lsr, room, shift as i32).into(),
        };
        // A loop that ends within its first pass is left to the original.
        guard.require(self.cond, &start, &self.bound);
        let passed = further + 1;
        if exactly && (size > 1 || !is_strict) {
            // Otherwise the last step could wrap round, and meet the condition again.
            guard.require(negated(self.cond), passed.clone() * step + start, &self.bound);
        }
        Some(passed)
    }

    /// Makes the guard require that every pass of the runs gets by.
    fn require(&self, guard: &mut Guard, runs: &[Run]) -> Option<()> {
        if let Some(fixed) = guard.invariant(&self.moving) {
            guard.require(self.cond, fixed, &self.bound);
            return Some(());
        }
        let is_last = runs.last().is_some_and(|run| run.0 == guard.induction.header);
        let [least, greatest] =
            guard.sweep(&self.moving, runs).filter(|_| is_last && self.cond != Cond::Eq)?;
        guard.require(if is_signed(self.cond) { Cond::Lte } else { Cond::Lteu }, &least, &greatest);
        guard.require(
            self.cond,
            if is_upper_bound(self.cond) { greatest } else { least },
            &self.bound,
        );
        Some(())
    }
}
