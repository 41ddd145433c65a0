//! Puts constants and addresses in registers where instructions cannot hold them.

use hyperstep_isa::{AluOp, FpuOp, Size};
use rustc_hash::FxHashMap;

use super::Near;
use crate::analysis::cfg::Cfg;
use crate::ir::Operand::{self, Const};
use crate::ir::{BlockId, Builder, Function, Inst, Op, Target, negated};

/// Beyond this many, constants kept through a loop would crowd out its variables.
const MOST_HOISTED: usize = 24;
/// How many constants are remembered for reuse in straight code.
const MOST_RECENT: usize = 12;

pub fn fits_immediate(constant: i32) -> bool {
    (-1024..1024).contains(&constant)
}

struct Pool<'a> {
    /// `None` in a block whose instructions must keep their number and their size.
    near: Option<&'a Near>,
    /// The near variables that the current block reaches from a register all the same.
    swept: Vec<Target>,
    /// Constants in registers at the current place.
    recent: Vec<(Operand, Operand)>,
    /// The header of the loop before which the current block's constants are made.
    hoist_to: Option<BlockId>,
    hoisted: FxHashMap<BlockId, Vec<Inst>>,
    /// Whether the current block has no room for another instruction.
    scheduled: bool,
    /// For each atom that is accessed directly, its lowest offset and whether there are others.
    accessed: FxHashMap<Target, (i32, bool)>,
}

pub fn materialise(function: &mut Function, near: &Near, optimise: bool) {
    let cfg = separate_loops(function);
    let mut has_calls = vec![false; function.blocks.len()];
    for (id, block) in function.blocks.iter().enumerate() {
        if block.calls().any(|call| call.returns && !call.tail) {
            cfg.loops(id).for_each(|header| has_calls[header] = true);
        }
    }
    let mut pool = Pool {
        near: None,
        swept: Vec::new(),
        recent: Vec::new(),
        hoist_to: None,
        scheduled: false,
        hoisted: FxHashMap::default(),
        accessed: FxHashMap::default(),
    };
    for inst in function.insts().filter(|inst| inst.op.access().is_some()) {
        if let [Operand::Address(target, offset), Const(0), ..] = inst.args[..] {
            let (lowest, several) = pool.accessed.entry(target).or_insert((offset & !3, false));
            (*lowest, *several) = ((offset & !3).min(*lowest), *several || offset & !3 != *lowest);
        }
    }
    let mut at_exit = vec![Vec::new(); function.blocks.len()];
    for &id in &cfg.order {
        let inherits = cfg.predecessors[id].len() == 1 && !function.blocks[id].cold;
        pool.recent = if inherits { at_exit[cfg.dominator[id]].clone() } else { Vec::new() };
        pool.hoist_to = cfg.loops(id).take_while(|&header| optimise && !has_calls[header]).last();
        pool.scheduled = function.blocks[id].scheduled;
        let is_fixed = pool.scheduled || function.blocks[id].terminator().op == Op::Repeat;
        pool.swept = Near::swept_by(&function.blocks[id]);
        pool.near = Some(near).filter(|_| !is_fixed);
        function.rewrite_block(id, |out, inst| pool.legalise(out, inst));
        at_exit[id] = std::mem::take(&mut pool.recent);
    }
    for header in cfg.order {
        for inst in pool.hoisted.remove(&header).unwrap_or_default() {
            let block = &mut function.blocks[cfg.dominator[header]];
            block.append(Inst { origin: block.terminator().origin, ..inst });
        }
    }
}

/// Where one loop leads straight into another, makes room between them for the second's constants.
fn separate_loops(function: &mut Function) -> Cfg {
    let cfg = Cfg::new(function);
    for header in (0..cfg.depth.len()).filter(|&id| cfg.innermost[id] == Some(id)) {
        let above = cfg.dominator[header];
        let block = &function.blocks[above];
        let branches = matches!(block.terminator().op, Op::Branch(_) | Op::Repeat);
        if branches
            && block.successors.contains(&header)
            && cfg.innermost[above] != cfg.outer[header]
        {
            function.split_edge(above, header);
        }
    }
    if function.blocks.len() == cfg.depth.len() { cfg } else { Cfg::new(function) }
}

impl Pool<'_> {
    fn register(&mut self, out: &mut Builder, operand: Operand) -> Operand {
        match operand {
            Operand::Value(_) => return operand,
            Operand::Undefined => return out.compute(Op::Copy, &[operand]),
            _ => {}
        }
        if let Some(known) = self.known(operand) {
            return known;
        }
        let hoisted = self.hoist_to.map(|header| self.hoisted.entry(header).or_default());
        if let Some(hoisted) =
            hoisted.filter(|hoisted| self.scheduled || hoisted.len() < MOST_HOISTED)
        {
            let def = out.function.fresh();
            hoisted.push(Inst::copy(def, operand, out.origin));
            return def.into();
        }
        if self.recent.len() == MOST_RECENT {
            self.recent.remove(0);
        }
        let register = out.compute(Op::Copy, &[operand]);
        self.recent.push((operand, register));
        register
    }

    fn known(&self, operand: Operand) -> Option<Operand> {
        let mut hoisted =
            self.hoist_to.and_then(|header| self.hoisted.get(&header)).into_iter().flatten();
        let hoisted = hoisted.find(|inst| inst.args[0] == operand).map(|inst| inst.defs[0].into());
        hoisted.or_else(|| self.recent.iter().find(|known| known.0 == operand).map(|known| known.1))
    }

    fn legalise(&mut self, out: &mut Builder, mut inst: Inst) {
        if self.hoist_to.is_none() {
            self.avoid_constant(out, &mut inst);
        }
        let holds_address = self.name_near_variable(&mut inst);
        if !holds_address {
            self.share_base(&mut inst);
        }
        for index in usize::from(holds_address)..inst.args.len() {
            let is_stored_zero = holds_address && inst.args[2..] == [Const(0)] && index == 2;
            if !holds_operand(&inst, index) && !is_stored_zero {
                inst.args[index] = self.register(out, inst.args[index]);
            }
        }
        if inst.op.fixed_registers().is_some() {
            self.recent.clear();
        }
        out.insts.push(inst);
    }

    /// Outside loops, other instructions may be shorter than making the constant.
    fn avoid_constant(&self, out: &mut Builder, inst: &mut Inst) {
        match (inst.op, &inst.args[..]) {
            (Op::Select(cond), &[a, b, x, y @ Operand::Value(_)]) if x.value().is_none() => {
                *inst =
                    Inst::new(Op::Select(negated(cond)), &inst.defs, &[a, b, y, x], inst.origin);
            }
            (Op::Int(AluOp::And), &[a @ Operand::Value(_), Const(mask)])
                if !(0..256).contains(&mask) && self.known(Const(mask)).is_none() =>
            {
                let (first, second, by) = match (mask.leading_zeros(), mask.trailing_zeros()) {
                    (high, 0) if high == mask.count_zeros() => (AluOp::Lsl, AluOp::Lsr, high),
                    (0, low) if low == mask.count_zeros() => (AluOp::Lsr, AluOp::Lsl, low),
                    _ => return,
                };
                let shifted = out.int(first, a, Const(by as i32));
                *inst = Inst::new(
                    Op::Int(second),
                    &inst.defs,
                    &[shifted, Const(by as i32)],
                    inst.origin,
                );
            }
            (Op::Int(AluOp::Add), &[a, Const(amount @ -0xFFFF..-1024)]) => {
                *inst =
                    Inst::new(Op::Int(AluOp::Sub), &inst.defs, &[a, Const(-amount)], inst.origin);
            }
            _ => {}
        }
    }

    /// Says whether `inst` accesses a near variable, whose address it then has as its first operand.
    fn name_near_variable(&self, inst: &mut Inst) -> bool {
        let Some(near) = self.near.filter(|_| inst.op.access().is_some()) else { return false };
        let mut named = inst.clone();
        if let [Operand::Value(_), Operand::Address(..), ..] = named.args[..] {
            named.args.swap(0, 1);
        }
        let is_swept =
            matches!(named.args[0], Operand::Address(target, _) if self.swept.contains(&target));
        let is_near = matches!(named.args[1], Const(0) | Operand::Value(_))
            && !is_swept
            && near.is_accessed_by(&named);
        if is_near {
            *inst = named;
        }
        is_near
    }

    /// Accesses to the fields of one object count from one register.
    fn share_base(&self, inst: &mut Inst) {
        let Some(access) = inst.op.access() else { return };
        let [Operand::Address(target, offset), Const(0), ..] = inst.args[..] else { return };
        let Some(&(lowest, true)) = self.accessed.get(&target) else { return };
        let base = if access.size == Size::Double { lowest & !7 } else { lowest };
        if access.reaches(offset.wrapping_sub(base)) {
            inst.args[..2].copy_from_slice(&[
                Operand::Address(target, base),
                Const(offset.wrapping_sub(base)),
            ]);
        }
    }
}

/// Whether an operand may stay as it is: the instruction holds it, or it will be copied anyway.
fn holds_operand(inst: &Inst, index: usize) -> bool {
    let operand = inst.args[index];
    let on_stack = matches!(operand, Operand::Stack(..));
    match (inst.op, index, operand) {
        (Op::Copy, ..) | (Op::Fpu(FpuOp::Madd | FpuOp::Msub, _), 0, _) => true,
        // Any other constant would take two instructions.
        (Op::Move, _, Const(0..=0xFFFF)) => true,
        (Op::Int(AluOp::Lsl | AluOp::Lsr | AluOp::Asr), 1, Const(amount)) => {
            (0..32).contains(&amount)
        }
        (Op::Int(AluOp::Add | AluOp::Sub) | Op::Branch(_) | Op::Select(_), 1, Const(n)) => {
            fits_immediate(n)
        }
        // Making a stack address changes the flags.
        (Op::Select(_), 3, _) => !on_stack,
        (Op::Load(access) | Op::Store(access), 0, _) => {
            on_stack && inst.args[1] == Const(0) && !access.post_modify
        }
        (Op::Load(access) | Op::Store(access), 1, Const(offset)) => access.reaches(offset),
        (Op::Call(call), ..) => index < call.arguments.count_ones() as usize,
        (op, ..) => op.fixed_registers().is_some(),
    }
}
