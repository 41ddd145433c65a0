//! How integers change from one pass of a loop to the next.

use hyperstep_isa::AluOp::{Add, Eor, Lsl, Orr, Sub};
use rustc_hash::FxHashMap;

use super::loops::{Definition, Loops};
use super::polynomial::Polynomial;
use crate::ir::Operand::{self, Const};
use crate::ir::{BlockId, Op};

/// These keep the time taken linear. What lies beyond them is an operand like any other.
const DEEPEST: u32 = 32;
const MOST_FACTORS: usize = 12;

/// `start + pass * step`, where neither part changes in the loop.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub start: Polynomial,
    pub step: Polynomial,
}

impl Affine {
    pub fn at(&self, pass: impl Into<Polynomial>) -> Polynomial {
        self.step.clone() * pass + &self.start
    }

    pub fn is_invariant(&self) -> bool {
        self.step.constant() == Some(0)
    }
}

/// The arithmetic that leads to the values of one loop.
pub struct Induction<'a> {
    pub loops: &'a Loops<'a>,
    pub header: BlockId,
    known: FxHashMap<Operand, Polynomial>,
}

impl<'a> Induction<'a> {
    pub fn new(loops: &'a Loops<'a>, header: BlockId) -> Self {
        Self { loops, header, known: FxHashMap::default() }
    }

    /// An operand in terms of phis, loads and whatever else is no sum or product.
    pub fn expand(&mut self, operand: Operand) -> Polynomial {
        self.expand_within(operand, DEEPEST)
    }

    fn expand_within(&mut self, operand: Operand, depth: u32) -> Polynomial {
        if let Some(known) = self.known.get(&operand) {
            return known.clone();
        }
        let Some((block, Definition::Inst(inst))) = self.loops.definition(operand) else {
            return operand.into();
        };
        // An earlier loop's working values are not at hand; only its results are.
        let cfg = &self.loops.cfg;
        let is_related = cfg.innermost[block]
            .is_none_or(|own| cfg.contains(own, self.header) || cfg.contains(self.header, own));
        let mut arg = |index: usize| self.expand_within(inst.args[index], depth - 1);
        let expanded = match (inst.op, inst.args.get(1)) {
            _ if depth == 0 || !is_related => None,
            (Op::Int(Add), _) => Some(arg(0) + arg(1)),
            (Op::Int(Sub), _) => Some(arg(0) - arg(1)),
            (Op::MULTIPLY, _) => Some(arg(0) * arg(1)),
            (Op::Int(Lsl), Some(&Const(bits @ 0..32))) => Some(arg(0) * (1 << bits)),
            (Op::Int(Eor), Some(Const(-1))) => Some(-arg(0) - 1),
            (Op::Int(Orr), Some(&Const(low @ 1..))) => Some(arg(0))
                .filter(|high| low.ilog2() < high.trailing_zeros())
                .map(|high| high + low),
            _ => None,
        };
        let expanded = expanded.filter(|sum| sum.factors().count() <= MOST_FACTORS);
        self.known.entry(operand).or_insert(expanded.unwrap_or(operand.into())).clone()
    }

    /// A value from before the loop that differs from `wanted` by a constant, and that constant.
    pub fn existing(&self, wanted: &Polynomial) -> Option<(Operand, i32)> {
        let is_at_hand = |operand: Operand| {
            let block = self.loops.definition(operand).map(|definition| definition.0);
            block.is_some_and(|block| {
                block != self.header && self.loops.cfg.dominates(block, self.header)
            })
        };
        let same = self
            .known
            .iter()
            .filter(|(value, sum)| sum.terms() == wanted.terms() && is_at_hand(**value));
        let found = same.map(|(&value, sum)| (value, wanted.offset.wrapping_sub(sum.offset)));
        found.min_by_key(|&(value, rest)| (self.loops.depth(value), rest != 0, value))
    }

    pub fn of(&mut self, operand: Operand, header: BlockId) -> Option<Affine> {
        let expanded = self.expand(operand);
        self.affine(&expanded, header)
    }

    /// How a polynomial changes in a loop, which may be one around this or within it.
    pub fn affine(&mut self, polynomial: &Polynomial, header: BlockId) -> Option<Affine> {
        let mut sum = Affine { start: polynomial.offset.into(), step: 0.into() };
        for (factors, coefficient) in polynomial.terms() {
            let (varying, fixed): (Vec<_>, Vec<_>) =
                factors.iter().partition(|&&factor| self.loops.varies(header, factor));
            let fixed = Polynomial::term(&fixed, *coefficient);
            let Affine { start, step } = match varying[..] {
                [] => Affine { start: 1.into(), step: 0.into() },
                [variable] => self.variable(variable, header)?,
                _ => return None,
            };
            sum = Affine { start: start * &fixed + sum.start, step: step * fixed + sum.step };
        }
        Some(sum)
    }

    /// A phi of the header to which each pass adds the same.
    fn variable(&mut self, operand: Operand, header: BlockId) -> Option<Affine> {
        let (block, Definition::Phi(phi)) = self.loops.definition(operand)? else { return None };
        let (entry, latch) = self.loops.entry_and_latch(header).filter(|_| block == header)?;
        let step = self.expand(phi.from(latch)) - operand;
        let start = self.expand(phi.from(entry));
        let is_usable = |factor| factor != Operand::Undefined && !self.loops.varies(header, factor);
        let is_affine = step.factors().chain(start.factors()).all(is_usable);
        is_affine.then_some(Affine { start, step })
    }

    /// The same value in terms that change in as few of the surrounding loops as possible.
    pub fn outermost(&mut self, mut polynomial: Polynomial) -> Polynomial {
        let loops = self.loops;
        for around in loops.cfg.loops(self.header).skip(1) {
            match self.affine(&polynomial, around).filter(Affine::is_invariant) {
                Some(affine) => polynomial = affine.start,
                None => break,
            }
        }
        polynomial
    }
}
