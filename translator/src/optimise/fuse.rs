//! The liberties of `fast-math` in straight code: fused products, and long sums in several lanes.
//!
//! A result that is used twice is left alone, and so is a short sum. That keeps the usual exact
//! tricks working, such as compensated sums and rounding by a large constant.

use hyperstep_isa::{AluOp, FpuOp};
use rustc_hash::FxHashMap;

use crate::ir::Operand::{self, Const};
use crate::ir::{Function, Inst, Mode, Op, Value};

const ADD: Op = Op::Fpu(FpuOp::Add, Mode::Float);
const LANES: usize = 4;
const SHORTEST_CHAIN: usize = 3 * LANES;

pub fn fuse(function: &mut Function) -> bool {
    let uses = function.use_counts();
    let is_single = |value: &Value| uses.get(value.index()).is_none_or(|&count| count == 1);
    for id in 0..function.blocks.len() {
        spread_sums(function, id, is_single);
        let mut products: FxHashMap<Operand, [Operand; 2]> = FxHashMap::default();
        function.rewrite_block(id, |out, inst| {
            let (Op::Fpu(op, Mode::Float), &[a, b]) = (inst.op, &inst.args[..]) else {
                return out.insts.push(inst);
            };
            let (op, sum, [n, m]) = match (op, products.get(&a), products.get(&b)) {
                (FpuOp::Add, _, Some(&factors)) => (FpuOp::Madd, a, factors),
                (FpuOp::Add, Some(&factors), _) => (FpuOp::Madd, b, factors),
                (FpuOp::Sub, _, Some(&factors)) => (FpuOp::Msub, a, factors),
                (FpuOp::Sub, Some(&factors), _) => {
                    (FpuOp::Madd, out.int(AluOp::Eor, b, Const(i32::MIN)), factors)
                }
                _ => {
                    products.extend(
                        (op == FpuOp::Mul && is_single(&inst.defs[0]))
                            .then(|| (inst.defs[0].into(), [a, b])),
                    );
                    return out.insts.push(inst);
                }
            };
            out.push(Op::Fpu(op, Mode::Float), &inst.defs, &[sum, n, m]);
        });
    }
    function.insts().any(|inst| matches!(inst.op, Op::Fpu(..)))
}

/// Makes each addition of a long chain wait for the fourth before it, and not for the last.
fn spread_sums(function: &mut Function, id: usize, is_single: impl Fn(&Value) -> bool) {
    // Each chain by its last result. A link is a result, and the position of the operand that it continues.
    let mut chains: FxHashMap<Operand, Vec<(Value, usize)>> = FxHashMap::default();
    for inst in function.blocks[id].insts.iter().filter(|inst| inst.op == ADD) {
        let length = |side: &usize| {
            let arg = inst.args[*side];
            chains
                .get(&arg)
                .filter(|_| arg.value().is_some_and(|value| is_single(&value)))
                .map_or(0, Vec::len)
        };
        let side = [1, 0].into_iter().max_by_key(length).unwrap_or(0);
        let mut chain = if length(&side) > 0 { chains.remove(&inst.args[side]) } else { None }
            .unwrap_or_default();
        chain.push((inst.defs[0], side));
        chains.insert(inst.defs[0].into(), chain);
    }
    let long = chains.values().filter(|chain| chain.len() >= SHORTEST_CHAIN);
    let links: FxHashMap<Value, _> = long
        .flat_map(|chain| {
            chain.iter().enumerate().map(move |(index, link)| (link.0, (index, chain)))
        })
        .collect();
    let mut lanes: FxHashMap<Value, [Operand; LANES]> = FxHashMap::default();
    function.rewrite_block(id, |out, inst| {
        let Some(&(index, chain)) = inst.defs.first().and_then(|def| links.get(def)) else {
            return out.insts.push(inst);
        };
        let (earlier, term) = (inst.args[chain[index].1], inst.args[1 - chain[index].1]);
        let sums = lanes.entry(chain[0].0).or_insert([earlier; LANES]);
        let lane = &mut sums[(index + 1) % LANES];
        *lane = if index + 1 < LANES { term } else { out.compute(ADD, &[*lane, term]) };
        if index + 1 == chain.len() {
            let halves = [out.compute(ADD, &sums[..2]), out.compute(ADD, &sums[2..])];
            out.insts.push(Inst::new(ADD, &inst.defs, &halves, inst.origin));
        }
    });
}
