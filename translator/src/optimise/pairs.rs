//! Joins two word accesses into one of eight bytes, where the alignment is known.
//!
//! Only plain accesses to the stack and to the program's own objects qualify, and only if no other
//! access lies between them. Stores to DRAM are never joined: the link would turn two 8-byte stores to
//! one address into a burst, which the board's FPGA spreads over the addresses that follow.

use hyperstep_isa::{AluOp, Size};

use crate::analysis::memory::Place;
use crate::ir::Operand::{self, Const};
use crate::ir::{Access, Function, Inst, Op, Target};
use crate::read::{Program, Region};

/// What is known of a value's three lowest bits.
#[derive(Clone, Copy, PartialEq)]
enum Residue {
    Unreached,
    Number(i32),
    /// An address in the stack or in an object.
    Pointer(i32, Region),
    Unknown,
}

use Residue::{Number, Pointer, Unknown, Unreached};

struct Residues<'a> {
    program: &'a Program<'a>,
    is_in_dram: &'a dyn Fn(Target) -> bool,
    values: Vec<Residue>,
}

impl Residues<'_> {
    fn of(&self, operand: Operand) -> Residue {
        match operand {
            Operand::Value(value) => self.values[value.index()],
            Const(n) => Number(n & 7),
            Operand::Stack(crate::ir::Area::Source, offset) if offset < 0 => {
                Pointer(offset & 7, Region::Local)
            }
            Operand::Address(target @ Target::Data(atom), offset) => {
                let region = if (self.is_in_dram)(target) { Region::Dram } else { Region::Local };
                let atom = &self.program.atoms[atom as usize];
                if atom.alignment < 8 {
                    Unknown
                } else {
                    Pointer(offset.wrapping_add(atom.address as i32) & 7, region)
                }
            }
            _ => Unknown,
        }
    }

    fn result(&self, inst: &Inst) -> Residue {
        let arg = |index: usize| inst.args.get(index).map_or(Unknown, |&arg| self.of(arg));
        match (inst.op, arg(0), arg(1)) {
            (Op::Int(AluOp::Lsl), ..) if matches!(inst.args[1], Const(3..)) => Number(0),
            (Op::Int(AluOp::Add), Number(a), Number(b)) => Number((a + b) & 7),
            (Op::Int(AluOp::Add), Pointer(a, region), Number(b))
            | (Op::Int(AluOp::Add), Number(a), Pointer(b, region)) => Pointer((a + b) & 7, region),
            _ => Unknown,
        }
    }

    /// Starts from the hope that loops keep their alignment, and gives it up where they do not.
    fn solve(&mut self, function: &Function) {
        let (order, mut changed) = (function.forward_order(), true);
        while std::mem::take(&mut changed) {
            for block in order.iter().map(|&id| &function.blocks[id]) {
                for phi in &block.phis {
                    let reached = phi
                        .args
                        .iter()
                        .map(|arg| self.of(arg.1))
                        .filter(|&residue| residue != Unreached);
                    let merged =
                        reached.reduce(|a, b| if a == b { a } else { Unknown }).unwrap_or(Unknown);
                    let old = self.values[phi.def.index()];
                    let new = if old == Unreached || old == merged { merged } else { Unknown };
                    changed |= std::mem::replace(&mut self.values[phi.def.index()], new) != new;
                }
                for inst in &block.insts {
                    let result = self.result(inst);
                    inst.defs.iter().for_each(|def| self.values[def.index()] = result);
                }
            }
        }
    }

    /// The one access that does the work of both.
    fn join(&self, first: &Inst, second: &Inst, uses: &[u32]) -> Option<Inst> {
        let is_word = first.op == second.op && first.op.access() == Some(Access::plain(Size::Word));
        let follows = |low: &Inst, high: &Inst| {
            let (offset, Pointer(residue, region)) =
                (low.args[1].constant()?, self.of(low.args[0]))
            else {
                return None;
            };
            let adjacent = Place::of(low)?.precedes(&Place::of(high)?);
            let aligned =
                residue == offset.wrapping_neg() & 7 && Access::of(Size::Double).reaches(offset);
            let is_safe = region != Region::Dram || matches!(low.op, Op::Load(_));
            (adjacent && aligned && is_safe).then_some(())
        };
        let (low, high) = [(first, second), (second, first)]
            .into_iter()
            .find(|(low, high)| is_word && follows(low, high).is_some())?;
        let (access, place) = (Access::plain(Size::Double), [low.args[0], low.args[1]]);
        if let Op::Load(_) = first.op {
            return Some(Inst::new(
                Op::Load(access),
                &[low.defs[0], high.defs[0]],
                &place,
                first.origin,
            ));
        }
        // Values that are needed elsewhere would probably have to be copied into a pair.
        let data = [low.args[2], high.args[2]];
        let free =
            data.iter().all(|word| word.value().is_some_and(|value| uses[value.index()] == 1));
        free.then(|| Inst::new(Op::Store(access), &[], &[place, data].concat(), second.origin))
    }
}

pub fn join_accesses(
    program: &Program,
    function: &mut Function,
    is_in_dram: &dyn Fn(Target) -> bool,
) {
    let mut residues = Residues { program, is_in_dram, values: function.table(Unreached) };
    residues.solve(function);
    let uses = function.use_counts();
    for id in 0..function.blocks.len() {
        if function.blocks[id].scheduled {
            continue;
        }
        let mut previous: Option<usize> = None;
        function.rewrite_block(id, |out, inst| {
            if inst.op.access().is_none() {
                previous = previous.filter(|_| inst.op.is_pure());
                return out.insts.push(inst);
            }
            match previous
                .take()
                .and_then(|at| Some((at, residues.join(&out.insts[at], &inst, &uses)?)))
            {
                Some((at, joined)) if matches!(joined.op, Op::Load(_)) => out.insts[at] = joined,
                Some((at, joined)) => {
                    out.insts.remove(at);
                    out.insts.push(joined);
                }
                None => {
                    previous = Some(out.insts.len());
                    out.insts.push(inst);
                }
            }
        });
    }
}
