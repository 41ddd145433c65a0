//! Finds the shifts and masks by which RISC-V reverses a word's bits. The Epiphany has an instruction.

use hyperstep_isa::AluOp::{And, Lsl, Lsr, Orr};
use rustc_hash::FxHashMap;

use crate::ir::Operand::{self, Const};
use crate::ir::{Function, Inst, Op};

/// For each bit of a value, the bit of one source that it is, or `None` for 0.
#[derive(Clone, Copy)]
struct Permutation {
    source: Operand,
    bits: [Option<u8>; 32],
}

/// Says whether there were any.
pub fn reverse_bits(function: &mut Function) -> bool {
    let swaps_neighbours = |inst: &Inst| matches!(inst.args[..], [_, Const(mask)] if mask != 0 && mask & 0x5555_5555 == mask && mask.count_ones() > 3);
    if !function.insts().any(swaps_neighbours) {
        return false;
    }
    let mut changed = false;
    for block in &mut function.blocks {
        // A mask may belong to the reversal or to what came before it, so each value is also a source.
        let mut known: FxHashMap<Operand, Vec<Permutation>> = FxHashMap::default();
        for inst in block.insts.iter_mut().filter(|inst| matches!(inst.op, Op::Int(_))) {
            let found = permutations(inst, &known);
            let reverses =
                |found: &&Permutation| found.bits.iter().rev().copied().eq((0..32).map(Some));
            if let Some(reversal) = found.iter().find(reverses) {
                *inst = Inst::new(Op::ReverseBits, &inst.defs, &[reversal.source], inst.origin);
                changed = true;
            }
            known.insert(inst.defs[0].into(), found);
        }
    }
    changed
}

fn permutations(inst: &Inst, known: &FxHashMap<Operand, Vec<Permutation>>) -> Vec<Permutation> {
    const MOST_SOURCES: usize = 8;
    let of = |source: Operand| {
        let itself = Permutation { source, bits: std::array::from_fn(|bit| Some(bit as u8)) };
        [itself].into_iter().chain(known.get(&source).into_iter().flatten().copied())
    };
    let derive = |a: Permutation| {
        let from = |bit: i32| a.bits.get(usize::try_from(bit).ok()?).copied()?;
        let each = |pick: &dyn Fn(i32) -> Option<u8>| std::array::from_fn(|bit| pick(bit as i32));
        let bits = match (inst.op, inst.args[1]) {
            (Op::Int(Lsl), Const(by)) => each(&|bit| from(bit - by)),
            (Op::Int(Lsr), Const(by)) => each(&|bit| from(bit + by)),
            (Op::Int(And), Const(mask)) => each(&|bit| from(bit).filter(|_| mask >> bit & 1 != 0)),
            (Op::Int(Orr), other) => {
                let b = of(other).find(|b| b.source == a.source)?;
                let clashes = a.bits.iter().zip(&b.bits).any(|(a, b)| a.and(*b).is_some());
                (!clashes).then(|| each(&|bit| from(bit).or(b.bits[bit as usize])))?
            }
            _ => return None,
        };
        Some(Permutation { bits, ..a })
    };
    of(inst.args[0]).filter_map(derive).take(MOST_SOURCES).collect()
}
