//! Sums of products of operands, in wrapping arithmetic.

use std::ops::{Add, Mul, Neg, Sub};

use smallvec::{SmallVec, smallvec};

use crate::ir::Operand::{self, Const};

/// The factors of a term, sorted. None of them is a constant.
pub type Factors = SmallVec<[Operand; 2]>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Polynomial {
    /// Sorted, and each with a coefficient other than 0.
    terms: Vec<(Factors, i32)>,
    pub offset: i32,
}

impl Polynomial {
    fn new(mut terms: Vec<(Factors, i32)>, offset: i32) -> Self {
        terms.sort_unstable();
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.1 = kept.1.wrapping_add(if same { next.1 } else { 0 });
            same
        });
        terms.retain(|term| term.1 != 0);
        Self { terms, offset }
    }

    pub fn term(factors: &[Operand], coefficient: i32) -> Self {
        match factors {
            [] => coefficient.into(),
            _ => Self::new(vec![(factors.into(), coefficient)], 0),
        }
    }

    pub fn terms(&self) -> &[(Factors, i32)] {
        &self.terms
    }

    pub fn factors(&self) -> impl Iterator<Item = Operand> + '_ {
        self.terms.iter().flat_map(|term| term.0.iter().copied())
    }

    pub fn constant(&self) -> Option<i32> {
        self.terms.is_empty().then_some(self.offset)
    }

    /// How many of the value's lowest bits are surely 0.
    pub fn trailing_zeros(&self) -> u32 {
        self.terms.iter().fold(self.offset, |all, term| all | term.1).trailing_zeros()
    }

    /// A polynomial that gives this one when shifted left, if the lowest bits allow.
    pub fn shifted_right(&self, bits: u32) -> Option<Self> {
        let terms = self.terms.iter().map(|term| (term.0.clone(), term.1 >> bits)).collect();
        (self.trailing_zeros() >= bits).then(|| Self::new(terms, self.offset >> bits))
    }
}

impl From<i32> for Polynomial {
    fn from(offset: i32) -> Self {
        Self { terms: Vec::new(), offset }
    }
}

impl From<Operand> for Polynomial {
    fn from(operand: Operand) -> Self {
        match operand.split() {
            (Const(_), offset) => offset.into(),
            (base, offset) => Self { terms: vec![(smallvec![base], 1)], offset },
        }
    }
}

impl<T: Into<Self>> Add<T> for Polynomial {
    type Output = Self;

    fn add(mut self, other: T) -> Self {
        let other = other.into();
        self.terms.extend(other.terms);
        Self::new(self.terms, self.offset.wrapping_add(other.offset))
    }
}

impl<T: Into<Self>> Sub<T> for Polynomial {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        self.add(-other.into())
    }
}

impl Neg for Polynomial {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1
    }
}

impl<T: Into<Self>> Mul<T> for Polynomial {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        let other = other.into();
        let scaled = |terms: &[(Factors, i32)], by: i32| {
            terms.iter().map(|term| (term.0.clone(), term.1.wrapping_mul(by))).collect::<Vec<_>>()
        };
        let mut terms =
            [scaled(&self.terms, other.offset), scaled(&other.terms, self.offset)].concat();
        for (a, b) in self.terms.iter().flat_map(|a| other.terms.iter().map(move |b| (a, b))) {
            let mut factors: Factors = a.0.iter().chain(&b.0).copied().collect();
            factors.sort_unstable();
            terms.push((factors, a.1.wrapping_mul(b.1)));
        }
        Self::new(terms, self.offset.wrapping_mul(other.offset))
    }
}

impl From<&Self> for Polynomial {
    fn from(polynomial: &Self) -> Self {
        polynomial.clone()
    }
}
