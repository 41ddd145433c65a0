//! Sorts a loop's accesses by the memory that they walk, and has the guard keep those apart.

use std::ops::Range;

use hyperstep_isa::{AluOp, Cond, Size};

use super::guard::{Guard, MOST_PASSES, Run};
use super::trace::{Check, Step, Trace};
use crate::analysis::induction::Affine;
use crate::analysis::memory::are_different_objects;
use crate::analysis::polynomial::Polynomial;
use crate::ir::Operand::{self, Const};
use crate::ir::{Inst, Op};

/// Accesses at constant distances from one address.
#[derive(Clone)]
pub struct Region {
    /// That address, without a constant or an index.
    pub address: Polynomial,
    /// How it moves from pass to pass, if it follows a rule.
    pub rule: Option<Affine>,
    /// The most that an index, which the pass computes, adds to it.
    pub index: Option<Polynomial>,
    pub bytes: Range<i32>,
    pub is_written: bool,
}

impl Region {
    /// Whether each access's address is known before the loop.
    pub fn is_regular(&self) -> bool {
        self.rule.is_some() && self.index.is_none()
    }

    /// The address in the first pass.
    pub fn start(&self) -> Polynomial {
        self.rule.as_ref().map(|rule| rule.start.clone()).unwrap_or_default()
    }

    pub fn step(&self) -> Option<&Polynomial> {
        self.rule.as_ref().map(|rule| &rule.step)
    }

    pub fn constant_step(&self) -> Option<i32> {
        self.step()?.constant()
    }

    /// The start and length of all that the runs may touch.
    pub fn extent(&self, guard: &mut Guard, runs: &[Run]) -> Option<[Polynomial; 2]> {
        let [least, greatest] = guard.sweep(&self.address, runs).filter(|_| self.rule.is_some())?;
        let length =
            greatest - &least + self.index.clone().unwrap_or_default() + self.bytes.len() as i32;
        Some([least + self.bytes.start, length])
    }

    /// Whether the two lie in different statics, or one in a static and one in the frame.
    pub fn is_in_other_object(&self, other: &Self) -> bool {
        let object = |region: &Self| {
            let start = region.start();
            let mut bases = start
                .terms()
                .iter()
                .filter(|term| term.0.iter().any(|factor| factor.value().is_none()));
            bases.next().filter(|term| term.1 == 1 && bases.next().is_none()).map(|term| term.0[0])
        };
        object(self).zip(object(other)).is_some_and(|(a, b)| are_different_objects(a, b))
    }
}

/// Adds the access at a position of the trace to a region. Returns that and the access's offset there.
pub fn classify(
    regions: &mut Vec<Region>,
    guard: &mut Guard,
    trace: &Trace,
    at: usize,
) -> Option<(usize, i32)> {
    /// A larger constant is more likely an address than an offset.
    const LARGEST_OFFSET: u32 = 1 << 16;
    let Step::Inst(inst) = &trace.steps[at] else { return None };
    let access = inst.op.access()?;
    let mut address = guard.induction.expand(inst.args[0]) + guard.induction.expand(inst.args[1]);
    let mut index = None;
    if let Some((term, most)) = bounded_index(guard, trace, at, &address) {
        (address, index) = (address - term, Some(most));
    }
    let rule = guard.induction.affine(&address, trace.header);
    let offset = rule
        .as_ref()
        .map(|rule| rule.start.offset)
        .filter(|offset| offset.unsigned_abs() < LARGEST_OFFSET)
        .unwrap_or(0);
    let (address, rule) = (
        address - offset,
        rule.map(|Affine { start, step }| Affine { start: start - offset, step }),
    );
    let (bytes, is_written) = (offset..offset + access.bytes(), matches!(inst.op, Op::Store(_)));
    let same = |region: &Region| rule.is_some() && (&region.rule, &region.index) == (&rule, &index);
    let id = regions.iter().position(same).unwrap_or(regions.len());
    if id == regions.len() {
        regions.push(Region { address, rule, index, bytes: bytes.clone(), is_written });
    }
    let region = &mut regions[id];
    region.bytes = region.bytes.start.min(bytes.start)..region.bytes.end.max(bytes.end);
    region.is_written |= is_written;
    Some((id, offset))
}

/// The term of an address that is an index with a known bound, and the most that the term can be.
fn bounded_index(
    guard: &mut Guard,
    trace: &Trace,
    at: usize,
    address: &Polynomial,
) -> Option<(Polynomial, Polynomial)> {
    const LARGEST_ITEM: i32 = 1 << 12;
    address.terms().iter().find_map(|(factors, scale)| {
        let (&[index], 1..=LARGEST_ITEM) = (&factors[..], scale) else { return None };
        if guard.induction.affine(&index.into(), trace.header).is_some() {
            return None;
        }
        let most = own_bound(guard, guard.induction.loops.inst(index))
            .or_else(|| checked_bound(guard, &trace.steps[..at], index))?;
        guard.require(Cond::Ltu, &most, MOST_PASSES);
        Some((Polynomial::term(factors, *scale), most * *scale))
    })
}

fn fixed(guard: &mut Guard, operand: Operand) -> Option<Polynomial> {
    let expanded = guard.induction.expand(operand);
    guard.invariant(&expanded)
}

fn own_bound(guard: &mut Guard, inst: Option<&Inst>) -> Option<Polynomial> {
    match (inst?.op, &inst?.args[..]) {
        (Op::Load(access), _) if access.size < Size::Word => {
            Some(((1 << (8 * access.bytes())) - 1).into())
        }
        (Op::Int(AluOp::Lsr), &[_, Const(bits @ 16..32)]) => {
            Some(((u32::MAX >> bits) as i32).into())
        }
        (Op::Int(AluOp::And), &[a, b]) => fixed(guard, b).or_else(|| fixed(guard, a)),
        (Op::Select(Cond::Ltu | Cond::Lteu), &[a, b, x, y])
        | (Op::Select(Cond::Gtu | Cond::Gteu), &[a, b, y, x])
            if (a, b) == (x, y) =>
        {
            fixed(guard, b).or_else(|| fixed(guard, a))
        }
        _ => None,
    }
}

fn checked_bound(guard: &mut Guard, earlier: &[Step], index: Operand) -> Option<Polynomial> {
    earlier.iter().find_map(|step| match *step {
        Step::Check(Check { cond: cond @ (Cond::Ltu | Cond::Lteu), a, b, .. })
        | Step::Check(Check { cond: cond @ (Cond::Gtu | Cond::Gteu), a: b, b: a, .. })
            if a == index =>
        {
            Some(fixed(guard, b)? - i32::from(matches!(cond, Cond::Ltu | Cond::Gtu)))
        }
        _ => None,
    })
}
