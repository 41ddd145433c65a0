//! The one answer to whether two accesses may meet.

use std::ops::Range;

use crate::ir::Operand::{self, Const};
use crate::ir::{Inst, Target};

/// The bytes that an access touches, counted from a base. Equal bases mean equal addresses.
#[derive(Clone, Debug, PartialEq)]
pub struct Place<Base = Operand> {
    pub base: Base,
    pub bytes: Range<i32>,
    /// Whether the access is known not to be volatile.
    pub plain: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meet {
    Never,
    Maybe,
    Surely,
}

impl Place {
    /// `None` if `inst` is no access, or has an index in a register.
    pub fn of(inst: &Inst) -> Option<Self> {
        let access = inst.op.access()?;
        let displacement = if access.post_modify { 0 } else { inst.args[1].constant()? };
        let (base, offset) = inst.args[0].split();
        let start = offset.wrapping_add(displacement);
        Some(Self { base, bytes: start..start.checked_add(access.bytes())?, plain: access.plain })
    }
}

impl<Base: PartialEq> Place<Base> {
    pub fn rebased<New>(self, rebase: impl FnOnce(Base) -> New) -> Place<New> {
        Place { base: rebase(self.base), bytes: self.bytes, plain: self.plain }
    }

    pub fn meets(&self, other: &Self) -> Meet {
        self.meets_shifted(other, 0)
    }

    /// The same for an `other` whose base has moved on by `shift` bytes, as in a later pass of a loop.
    pub fn meets_shifted(&self, other: &Self, shift: i64) -> Meet {
        let [start, end] = [other.bytes.start, other.bytes.end].map(|at| i64::from(at) + shift);
        match start < self.bytes.end.into() && i64::from(self.bytes.start) < end {
            _ if self.base != other.base => Meet::Maybe,
            true => Meet::Surely,
            false => Meet::Never,
        }
    }

    /// Whether `other` starts where this ends.
    pub fn precedes(&self, other: &Self) -> bool {
        self.base == other.base && self.bytes.end == other.bytes.start
    }
}

/// Whether two accesses may change places.
pub fn may_swap<Base: PartialEq>(a: Option<&Place<Base>>, b: Option<&Place<Base>>) -> bool {
    a.zip(b).is_some_and(|(a, b)| a.plain && b.plain && a.meets(b) == Meet::Never)
}

/// Whether two addresses lie in different objects, so that no index leads from one to the other.
pub fn are_different_objects(a: Operand, b: Operand) -> bool {
    let object = |operand: Operand| match operand.split().0 {
        base @ (Operand::Address(Target::Data(_), _) | Operand::Stack(..)) => Some(base),
        Const(_) | Operand::Address(..) | Operand::Value(_) | Operand::Undefined => None,
    };
    object(a).zip(object(b)).is_some_and(|(a, b)| a != b)
}
