//! Folds constants and addresses, and computes each expression once.

mod algebra;

use hyperstep_isa::{AluOp, Size};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::algebra::Outcome;
use crate::analysis::cfg::Cfg;
use crate::ir::Operand::{self, Const};
use crate::ir::ssa::Replacements;
use crate::ir::{Access, BlockId, Builder, Function, Inst, Op, Target, Value, holds};
use crate::read::Program;

/// An operation and its operands, padded with undefined ones.
pub type Expression = (Op, [Operand; 4]);

pub fn expression(op: Op, args: &[Operand]) -> Expression {
    (op, std::array::from_fn(|index| args.get(index).copied().unwrap_or(Operand::Undefined)))
}

pub struct Simplifier<'a> {
    program: &'a Program<'a>,
    cfg: Cfg,
    block: BlockId,
    /// Whether to do more than the folding that every translation needs.
    pub thorough: bool,
    definitions: Vec<Option<Expression>>,
    available: FxHashMap<Expression, (BlockId, SmallVec<[Value; 4]>)>,
    /// Looking through these would keep a loop's old and new value alive together.
    feeds_phi: Vec<bool>,
    replacements: Replacements,
}

pub fn simplify(program: &Program, function: &mut Function, thorough: bool) {
    let mut feeds_phi = function.table(false);
    for phi in function.blocks.iter().flat_map(|block| &block.phis) {
        phi.args.iter().filter_map(|arg| arg.1.value()).for_each(|v| feeds_phi[v.index()] = true);
    }
    let mut simplifier = Simplifier {
        program,
        cfg: Cfg::new(function),
        block: 0,
        thorough,
        definitions: function.table(None),
        available: FxHashMap::default(),
        feeds_phi,
        replacements: Replacements::new(function),
    };
    for block in simplifier.cfg.order.clone() {
        simplifier.block = block;
        if !function.blocks[block].scheduled {
            function.rewrite_block(block, |out, inst| simplifier.visit(out, inst));
        }
    }
    simplifier.replacements.apply(function);
}

impl Simplifier<'_> {
    pub fn definition(&self, operand: Operand) -> Option<Expression> {
        *self.definitions.get(operand.value()?.index())?
    }

    /// An operand as another plus a constant or an address.
    pub fn as_sum(&self, operand: Operand) -> Option<(Operand, Operand)> {
        let (Op::Int(AluOp::Add), [base, addend, ..]) = self.definition(operand)? else {
            return None;
        };
        let carried = self.feeds_phi.get(operand.value()?.index()) == Some(&true);
        (!carried && addend.value().is_none()).then_some((base, addend))
    }

    /// Adds a new computation, simplified in turn.
    pub fn build(&mut self, out: &mut Builder, op: Op, args: &[Operand]) -> Operand {
        let def = out.function.fresh();
        self.visit(out, Inst::new(op, &[def], args, out.origin));
        self.replacements.resolve(def.into())
    }

    fn visit(&mut self, out: &mut Builder, mut inst: Inst) {
        inst.args.iter_mut().for_each(|arg| *arg = self.replacements.resolve(*arg));
        match inst.op {
            Op::Load(access) | Op::Store(access) => {
                self.fold_address(access, &mut inst);
                self.fold_far_offset(out, access, &mut inst);
                if let Some(constant) = self.constant_load(&inst) {
                    return self.replacements.set(inst.defs[0], constant);
                }
                if matches!(inst.op, Op::Store(_)) && access.size < Size::Word && self.thorough {
                    inst.args[2] = self.low_bits(inst.args[2], 8 * access.bytes());
                }
            }
            Op::Branch(cond) => {
                let (cond, a, b) = self.condition(cond, inst.args[0], inst.args[1]);
                inst = Inst::new(Op::Branch(cond), &[], &[a, b], inst.origin);
                if let (Const(a), Const(b)) = (a, b) {
                    let successors = &mut out.function.blocks[self.block].successors;
                    successors.remove(usize::from(holds(cond, a, b)));
                    inst = Inst::new(Op::Jump, &[], &[], inst.origin);
                }
            }
            op if op.is_pure() => return self.visit_pure(out, inst),
            _ => {}
        }
        self.keep(out, inst);
    }

    fn visit_pure(&mut self, out: &mut Builder, mut inst: Inst) {
        loop {
            match self.rewrite(out, inst.op, &inst.args) {
                Outcome::Stays => break,
                Outcome::Is(operand) => return self.replacements.set(inst.defs[0], operand),
                Outcome::Becomes(op, args) => (inst.op, inst.args) = (op, args),
            }
        }
        if self.thorough {
            let key = expression(inst.op, &inst.args);
            if let Some((block, defs)) = self.available.get(&key)
                && self.cfg.dominates(*block, self.block)
            {
                let pairs = inst.defs.iter().zip(defs);
                return pairs.for_each(|(&def, &same)| self.replacements.set(def, same.into()));
            }
            self.available.insert(key, (self.block, inst.defs.clone()));
        }
        self.keep(out, inst);
    }

    fn keep(&mut self, out: &mut Builder, inst: Inst) {
        if let [def] = inst.defs[..] {
            if self.definitions.len() <= def.index() {
                self.definitions.resize(def.index() + 1, None);
            }
            self.definitions[def.index()] = Some(expression(inst.op, &inst.args));
        }
        out.insts.push(inst);
    }

    fn fold_address(&self, access: Access, inst: &mut Inst) {
        let Some(offset) = inst.args[1].constant().filter(|_| !access.post_modify) else { return };
        if let Some(base) = inst.args[0].plus(offset) {
            (inst.args[0], inst.args[1]) = (base, Const(0));
        }
        if let Const(offset) = inst.args[1]
            && let Some((base, Const(more))) = self.as_sum(inst.args[0])
            && access.reaches(offset.wrapping_add(more))
        {
            (inst.args[0], inst.args[1]) = (base, Const(offset.wrapping_add(more)));
        }
    }

    /// Beyond its own reach, RISC-V adds 2047 to an array's address first, which leaves odd offsets.
    fn fold_far_offset(&mut self, out: &mut Builder, access: Access, inst: &mut Inst) {
        let is_odd =
            |&offset: &i32| self.thorough && !access.post_modify && offset % access.bytes() != 0;
        let Some(offset) = inst.args[1].constant().filter(is_odd) else { return };
        let Some((Op::Int(AluOp::Add), [a, b, ..])) = self.definition(inst.args[0]) else { return };
        for (sum, index) in [(a, b), (b, a)] {
            if let Some((base, Const(more))) = self.as_sum(sum)
                && access.reaches(offset.wrapping_add(more))
            {
                inst.args[0] = self.build(out, Op::Int(AluOp::Add), &[base, index]);
                inst.args[1] = Const(offset.wrapping_add(more));
                return;
            }
        }
    }

    /// The value of a load from a literal. A named constant is left, as a host may patch it.
    fn constant_load(&self, inst: &Inst) -> Option<Operand> {
        let Operand::Address(Target::Data(atom), offset) = inst.args[0] else { return None };
        let (atom, offset) = (&self.program.atoms[atom as usize], u32::try_from(offset).ok()?);
        let plain = self.thorough
            && matches!(inst.op, Op::Load(access) if access.size == Size::Word && !access.post_modify)
            && !atom.writable;
        let word = atom.bytes.get(offset as usize..)?.first_chunk().filter(|_| plain)?;
        let mut symbols = atom.symbols.iter().map(|&symbol| &self.program.symbols[symbol]);
        let named =
            symbols.any(|s| (atom.address + offset).wrapping_sub(s.address) < s.size.max(1));
        let next =
            atom.pointers.partition_point(|pointer| pointer.offset + pointer.bytes <= offset);
        let relocated = atom.pointers.get(next).is_some_and(|pointer| pointer.offset < offset + 4);
        (!named && !relocated).then(|| Const(i32::from_le_bytes(*word)))
    }
}
