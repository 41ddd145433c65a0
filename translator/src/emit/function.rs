//! Emits one function.

use hyperstep_isa::Instruction::{self, Control as Do};
use hyperstep_isa::{Address, AluOp, Cond, Control, Offset, Reg, ShiftOp, Size, Special};

use super::frame::FrameLayout;
use super::{Item, Piece, blocks, hardware_loop, runtime};
use crate::analysis::cfg::Cfg;
use crate::ir::Operand::{self, Const};
use crate::ir::{
    Access, Block, BlockId, Call, Function, Inst, Mode, Op, Routine, StackGuard, Target, negated,
};
use crate::lower::{Modes, Near};
use crate::read::Region;
use crate::target::registers::{
    CALLEE_SAVED, FRAME_POINTER, SCRATCH, SECOND_SCRATCH, ZERO, bit, config,
};

/// What a function's code depends on, besides the function.
pub struct Setting<'a> {
    pub modes: &'a Modes,
    pub near: &'a Near,
    pub region: Region,
    /// Present if it must check the stack.
    pub guard: Option<StackGuard>,
    pub for_speed: bool,
    pub has_handlers: bool,
    /// Whether fences are the places at which a debugger stops.
    pub marks: bool,
}

struct Emitter<'a> {
    function: &'a Function,
    setting: &'a Setting<'a>,
    frame: FrameLayout,
    piece: Piece,
    /// Jumps to the cold part, which a branch cannot reach.
    exits: Vec<BlockId>,
    origin: Option<u32>,
}

/// The function's main part, and its cold part if it has one.
pub fn function(mut function: Function, setting: &Setting) -> Vec<Piece> {
    let order = blocks::arrange(&mut function, setting.marks);
    let link = if needs_return_slot(&function, setting) { bit(Reg::LR) } else { 0 };
    let address = function.address;
    let mut emitter = Emitter {
        function: &function,
        setting,
        frame: FrameLayout::new(&function.frame, function.frame.preserved | link),
        piece: Piece::new(Target::Function(address), setting.region),
        exits: Vec::new(),
        origin: None,
    };
    let (warm, cold) = order.split_at(order.partition_point(|&id| !function.blocks[id].cold));
    emitter.at(address);
    emitter.check_stack(Reg::SP);
    emitter.frame.prologue(&mut emitter.piece);
    emitter.blocks(warm);
    emitter.cold_exits();
    emitter.piece.items.push(Item::Label(Target::End(address)));
    if cold.is_empty() {
        return vec![emitter.piece];
    }
    let main =
        std::mem::replace(&mut emitter.piece, Piece::new(Target::Cold(address), Region::Dram));
    emitter.origin = None;
    emitter.frame.describe(&mut emitter.piece);
    emitter.blocks(cold);
    vec![emitter.piece, main]
}

/// A cold call that never returns saves the return address itself, so a leaf stays a leaf.
fn needs_return_slot(function: &Function, setting: &Setting) -> bool {
    let passes_on_stack = function.frame.adjoins_callee || function.frame.outgoing_bytes > 0;
    let changes_link = |block: &Block, index: usize| match block.insts[index].op {
        Op::Call(call) => !call.tail && (call.returns || !block.cold || passes_on_stack),
        Op::Routine(_) => last_routine(block, setting).is_none_or(|last| last.0 != index),
        op => matches!(op, Op::Land(_) | Op::ReturnAddress),
    };
    function.blocks.iter().any(|block| (0..block.insts.len()).any(|at| changes_link(block, at)))
}

/// A routine that only a return follows, and its index. It can return to the caller itself.
fn last_routine(block: &Block, setting: &Setting) -> Option<(usize, Routine)> {
    let [.., Inst { op: Op::Routine(routine), .. }, Inst { op: Op::Return(_), .. }] =
        block.insts[..]
    else {
        return None;
    };
    let may_jump = setting.for_speed && routine.clobbers() & CALLEE_SAVED == 0;
    may_jump.then_some((block.insts.len() - 2, routine))
}

fn register(operand: impl Into<Operand>) -> Reg {
    Reg::new(operand.into().value().expect("lowering left a register here").0 as u8)
}

impl Emitter<'_> {
    fn at(&mut self, origin: u32) {
        if self.origin.replace(origin) != Some(origin) {
            self.piece.items.push(Item::Origin(origin));
        }
    }

    fn label(&self, block: BlockId) -> Target {
        Target::Block(self.function.address, block as u32)
    }

    /// Further labels are numbered after the blocks': two for each block, and one for the function.
    fn exit_label(&self, block: BlockId) -> Target {
        self.label(self.function.blocks.len() + block)
    }

    fn body_label(&self, block: BlockId) -> Target {
        self.exit_label(self.function.blocks.len() + block)
    }

    /// A branch cannot reach DRAM, so in local memory a failed check of the stack goes to a jump
    /// after the function, at this label.
    fn overflow_label(&self) -> Option<Target> {
        (self.piece.region != Region::Dram).then(|| self.body_label(self.function.blocks.len()))
    }

    fn blocks(&mut self, order: &[BlockId]) {
        let cfg = Cfg::new(self.function);
        self.piece.outline = Some(self.frame.outline(self.function.frame.anchor));
        for (position, &id) in order.iter().enumerate() {
            let block = &self.function.blocks[id];
            let count = |counts: fn(Op) -> bool| {
                block.insts.iter().filter(|inst| counts(inst.op)).count() as u32
            };
            if block.scheduled || count(|op| op.mode().is_some()) > 3 {
                self.piece.contention +=
                    cfg.depth[id].pow(2) * (1 + count(|op| op.access().is_some()));
            }
            let branches_back =
                cfg.innermost[id] == Some(id) && block.terminator().op != Op::Repeat;
            if self.setting.for_speed && branches_back {
                self.piece.items.push(Item::LoopHead);
            }
            self.piece.items.push(Item::Label(self.label(id)));
            self.piece.items.extend(block.label.map(|label| Item::Label(Target::Label(label))));
            let (start, following) = (self.piece.items.len(), order.get(position + 1).copied());
            let last_routine = last_routine(block, self.setting);
            for (index, inst) in block.insts.iter().enumerate() {
                self.at(inst.origin);
                if let Some((_, routine)) = last_routine.filter(|last| last.0 == index) {
                    self.frame.epilogue(&mut self.piece);
                    self.piece.items.push(Item::Jump(Cond::Always, Target::Routine(routine)));
                    self.frame.describe(&mut self.piece);
                    break;
                }
                match inst.op {
                    Op::Jump | Op::Branch(_) => self.leave(block, following),
                    Op::Copy | Op::Move => {
                        self.copy(register(inst.defs[0]), inst.args[0], &block.insts[index + 1..])
                    }
                    Op::Repeat => {
                        let body = self.body_label(id);
                        hardware_loop::repeat(
                            &mut self.piece,
                            start,
                            body,
                            self.setting.has_handlers,
                        );
                        self.leave(block, following);
                    }
                    Op::Unreachable => {
                        let stopped = |last: &Inst| {
                            last.op == Op::Trap(3)
                                || last.op.call().is_some_and(|call| !call.returns)
                        };
                        if !block.insts[..index].last().is_some_and(stopped) {
                            self.piece.push(Do(Control::Bkpt));
                        }
                    }
                    _ => self.inst(inst),
                }
            }
        }
    }

    fn leave(&mut self, block: &Block, following: Option<BlockId>) {
        let mut otherwise = block.successors[block.successors.len() - 1];
        if let (Op::Branch(mut cond), &[mut taken, other]) =
            (block.terminator().op, &block.successors[..])
        {
            let is_cold = |id: BlockId| self.function.blocks[id].cold && !block.cold;
            if Some(taken) == following || Some(other) != following && is_cold(other) {
                (cond, taken, otherwise) = (negated(cond), other, taken);
            }
            let target = if is_cold(taken) { self.exit_label(taken) } else { self.label(taken) };
            self.exits.extend(is_cold(taken).then_some(taken));
            self.piece.items.push(Item::Jump(cond, target));
        }
        if Some(otherwise) == following {
            return;
        }
        let function = self.function;
        match &function.blocks[otherwise].insts[..] {
            // Without a frame, leaving the function is itself one jump.
            [last @ Inst { op: Op::Return(_) | Op::Call(_), .. }]
                if self.frame.bytes == 0 && !function.blocks[otherwise].cold =>
            {
                self.at(last.origin);
                self.inst(last);
            }
            _ => self.piece.items.push(Item::Jump(Cond::Always, self.label(otherwise))),
        }
    }

    fn cold_exits(&mut self) {
        let mut exits = std::mem::take(&mut self.exits);
        exits.sort_unstable();
        exits.dedup();
        for block in exits {
            self.at(self.function.blocks[block].insts[0].origin);
            let (here, there) = (self.exit_label(block), self.label(block));
            self.piece.items.extend([Item::Label(here), Item::Jump(Cond::Always, there)]);
        }
        if let Some((guard, here)) = self.setting.guard.zip(self.overflow_label()) {
            let there = Target::Function(guard.overflow);
            self.piece.items.extend([Item::Label(here), Item::Jump(Cond::Always, there)]);
        }
    }

    fn copy(&mut self, d: Reg, source: Operand, rest: &[Inst]) {
        let flags_are_live = || {
            let tests = |inst: &Inst| matches!(inst.op, Op::MoveIf(_) | Op::Branch(_));
            rest.iter().find(|inst| tests(inst) || inst.writes_flags()).is_some_and(tests)
        };
        match source {
            Operand::Value(_) => self.piece.mov(d, register(source)),
            Const(small @ -1024..0) if d.is_low() && !flags_are_live() => {
                self.piece.constant(d, 0);
                self.piece.add(d, d, small);
            }
            Const(value) => self.piece.constant(d, value),
            Operand::Address(target, offset) => {
                self.piece.items.push(Item::Address(d, target, offset))
            }
            Operand::Stack(area, offset) => {
                self.piece.add(d, self.frame.base(), self.frame.address(area, offset))
            }
            Operand::Undefined => {}
        }
    }

    fn inst(&mut self, inst: &Inst) {
        let (def, arg) = (|n: usize| register(inst.defs[n]), |n: usize| register(inst.args[n]));
        let piece = &mut self.piece;
        match inst.op {
            Op::Int(op) => integer(piece, op, inst),
            Op::ReverseBits => piece.push(Instruction::Bitr { d: def(0), n: arg(0) }),
            Op::Compare => integer(piece, AluOp::Sub, inst),
            Op::Fpu(op, _) => {
                let first = inst.args.len() - 2;
                piece.push(Instruction::Fpu { op, d: def(0), n: arg(first), m: arg(first + 1) });
            }
            Op::Unary(op, _) => piece.push(Instruction::Unary { op, d: def(0), n: arg(0) }),
            Op::MoveIf(cond) => piece.push(Instruction::Mov { cond, d: def(0), n: arg(1) }),
            Op::Load(access) => {
                let address = self.address(access, inst);
                self.access(
                    Instruction::Load { size: access.size, d: def(0), address },
                    inst.args[0],
                );
            }
            Op::Store(access) => {
                let address = self.address(access, inst);
                let d = if inst.args[2] == Const(0) { ZERO } else { arg(2) };
                self.access(Instruction::Store { size: access.size, d, address }, inst.args[0]);
            }
            Op::TestSet => piece.push(Instruction::Testset {
                d: def(0),
                n: arg(1),
                m: arg(2),
                subtract: false,
            }),
            Op::ReadSpecial(Special::CONFIG) => piece.mov(def(0), config(Mode::Float)),
            Op::ReadSpecial(special) => piece.push(Instruction::Movfs { d: def(0), special }),
            Op::WriteSpecial(Special::CONFIG) => {
                runtime::derive_modes(piece, arg(0), self.setting.modes);
                runtime::set_mode(piece, Mode::Float);
            }
            Op::WriteSpecial(special) => piece.push(Instruction::Movts { special, source: arg(0) }),
            Op::SetMode(mode) => runtime::set_mode(piece, mode),
            Op::SetRounding => {
                piece.push(Instruction::SubImm { d: SCRATCH, n: arg(0), imm: 0 });
                piece.push(Instruction::Branch { cond: Cond::Eq, offset: 4 });
                piece.push(Do(Control::Bkpt));
            }
            Op::Control(control) => piece.push(Do(control)),
            Op::Sleep => piece.items.extend([
                Item::Align,
                Item::Plain(Do(Control::Gie)),
                Item::Plain(Do(Control::Idle)),
            ]),
            Op::RestoreInterrupts => runtime::restore_interrupts(piece, arg(0)),
            Op::Trap(number) => piece.push(Instruction::Trap(number)),
            Op::SystemCall => runtime::system_call(piece),
            Op::SetStackPointer => {
                self.check_stack(arg(0));
                self.piece.mov(Reg::SP, arg(0));
            }
            Op::SaveContext | Op::ResumeContext => self.context(inst.op == Op::SaveContext),
            Op::FarJump => piece.push(Instruction::Jr { n: Reg::new(2) }),
            Op::Land(anchor) => self.frame.recover(piece, anchor),
            Op::ReturnAddress => self.frame.load_return_address(piece, def(0)),
            Op::Routine(routine) => piece.items.push(Item::Call(Target::Routine(routine))),
            Op::Call(call) => self.call(call, inst),
            Op::Switch => piece.push(Instruction::Jr { n: arg(0) }),
            Op::Return(_) => {
                self.frame.epilogue(piece);
                piece.push(Instruction::RTS);
                self.frame.describe(piece);
            }
            Op::BeginLoop => hardware_loop::begin(piece, arg(0), self.setting.has_handlers),
            Op::Fence if self.setting.marks => {
                piece.items.extend([Item::Mark, Item::Plain(Instruction::NOP)])
            }
            Op::Entry(_) | Op::Fence => {}
            Op::FloatFlags | Op::SetFloatFlags | Op::Inherited(_) | Op::Bequeath => {
                unreachable!("`{inst}` is refused")
            }
            Op::Copy
            | Op::Move
            | Op::Select(_)
            | Op::Jump
            | Op::Branch(_)
            | Op::Repeat
            | Op::Unreachable => {
                unreachable!("{:?} is lowered, or emitted with its block", inst.op)
            }
        }
    }

    fn access(&mut self, instruction: Instruction, base: Operand) {
        self.piece.items.push(match base {
            Operand::Address(target, offset) => Item::Near(instruction, target, offset),
            _ => Item::Plain(instruction),
        });
    }

    fn address(&mut self, access: Access, inst: &Inst) -> Address {
        let offset = match (inst.args[0], inst.args[1]) {
            (Operand::Stack(area, offset), _) => {
                return self.piece.displaced(
                    access.size,
                    self.frame.base(),
                    self.frame.slot(area, offset),
                );
            }
            (Operand::Address(..), Const(_)) => return Address::displaced(ZERO, 0),
            (Operand::Address(..), index) => return Address::displaced(register(index), 0),
            (_, Const(bytes)) => Offset::Items((bytes / access.bytes()) as i16),
            (_, index) => Offset::Plus(register(index)),
        };
        Address { base: register(inst.args[0]), offset, post_modify: access.post_modify }
    }

    fn call(&mut self, call: Call, inst: &Inst) {
        const PUSH: i32 = 16;
        let (piece, mut depth) = (&mut self.piece, self.frame.bytes);
        if call.tail {
            self.frame.epilogue(piece);
            depth = 0;
        } else if self.frame.return_slot().is_none() {
            depth += PUSH;
            piece.add(Reg::SP, Reg::SP, -PUSH);
            piece.store(Size::Word, Reg::LR, Reg::SP, 0);
            piece.frame(Some(depth as u32), Some(-depth));
        }
        let callee = call.callee.map(Target::Function);
        let pointer = || register(inst.args[inst.args.len() - 1]);
        piece.items.push(match (callee, call.tail) {
            (Some(callee), true) => Item::Jump(Cond::Always, callee),
            (Some(callee), false) => Item::Call(callee),
            (None, true) => Item::Plain(Instruction::Jr { n: pointer() }),
            (None, false) => Item::Plain(Instruction::Jalr { n: pointer() }),
        });
        piece.calls.push((callee, depth as u32));
        if depth != self.frame.bytes {
            self.frame.describe(piece);
        }
    }

    /// Goes to the overflow function unless there is room below `pointer`.
    fn check_stack(&mut self, pointer: Reg) {
        let Some(StackGuard { limit, overflow }) = self.setting.guard else { return };
        let overflow = self.overflow_label().unwrap_or(Target::Function(overflow));
        let piece = &mut self.piece;
        if matches!(limit.0, Target::Data(atom) if self.setting.near.contains(atom)) {
            let address = Address::displaced(ZERO, 0);
            let load = Instruction::Load { size: Size::Word, d: SCRATCH, address };
            piece.items.push(Item::Near(load, limit.0, limit.1));
        } else {
            piece.items.push(Item::Address(SCRATCH, limit.0, limit.1));
            piece.load(Size::Word, SCRATCH, SCRATCH, 0);
        }
        piece.items.push(Item::Address(
            SECOND_SCRATCH,
            Target::StackNeed(self.function.address),
            0,
        ));
        piece.alu(AluOp::Add, SCRATCH, SCRATCH, SECOND_SCRATCH);
        piece.alu(AluOp::Sub, SCRATCH, pointer, SCRATCH);
        piece.items.push(Item::Jump(Cond::Lt, overflow));
    }

    /// A caller of `setjmp` keeps everything else on its stack.
    fn context(&mut self, save: bool) {
        let (buffer, result) = (Reg::new(0), Reg::new(1));
        for (kept, offset) in [(Reg::LR, 0), (FRAME_POINTER, 4), (Reg::SP, 8)] {
            if save {
                self.piece.store(Size::Word, kept, buffer, offset)
            } else {
                self.piece.load(Size::Word, kept, buffer, offset)
            }
        }
        if !save {
            self.piece.mov(buffer, result);
            self.piece.push(Instruction::RTS);
        }
    }
}

fn integer(piece: &mut Piece, op: AluOp, inst: &Inst) {
    let (d, n) = (register(inst.defs[0]), register(inst.args[0]));
    let Const(constant) = inst.args[1] else { return piece.alu(op, d, n, register(inst.args[1])) };
    let shift = |op| Instruction::Shift { op, d, n, amount: constant as u8 };
    match op {
        AluOp::Add => piece.add(d, n, constant),
        AluOp::Lsl => piece.push(shift(ShiftOp::Lsl)),
        AluOp::Lsr => piece.push(shift(ShiftOp::Lsr)),
        AluOp::Asr => piece.push(shift(ShiftOp::Asr)),
        _ => piece.push(Instruction::SubImm { d, n, imm: constant as i16 }),
    }
}
