//! The one spelling of each operation and address, which printing and parsing share.

use std::sync::LazyLock;

use hyperstep_isa::{AluOp, Cond, Control, FpuOp, Size, Special, UnaryOp};
use rustc_hash::FxHashMap;

use crate::ir::{Access, Area, Call, Form, Mode, Op, Routine, Target};

pub const FORMS: [Form; 4] = [Form::Lifted, Form::Ssa, Form::Lowered, Form::Assigned];
pub const AREAS: [Area; 3] = [Area::Source, Area::Outgoing, Area::Spill];
const MODES: [Mode; 3] = [Mode::Integer, Mode::Float, Mode::Truncate];

/// A variant's name in lower case, with hyphens between its words.
pub fn word(variant: impl std::fmt::Debug) -> String {
    let mut word = String::new();
    for letter in format!("{variant:?}").chars() {
        word.extend((letter.is_uppercase() && !word.is_empty()).then_some('-'));
        word.push(letter.to_ascii_lowercase());
    }
    word
}

/// A decimal number, or a hexadecimal one after `0x`.
pub fn number(text: &str) -> Option<i128> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| i128::from_str_radix(hex, 16)).ok()
}

fn flag(set: bool, name: &str) -> &str {
    if set { name } else { "" }
}

pub fn of_op(op: Op) -> String {
    let in_mode = |name: &str, mode| match mode {
        Mode::Float => name.to_owned(),
        _ => format!("{name}.{}", word(mode)),
    };
    let access = |name, Access { size, post_modify, plain }| {
        format!("{name}.{}{}{}", word(size), flag(plain, ".plain"), flag(post_modify, ".step"))
    };
    match op {
        Op::Int(op) => op.text().into(),
        Op::Fpu(op, mode) => in_mode(op.text(), mode),
        Op::Unary(op, mode) => in_mode(op.text(), mode),
        Op::Routine(routine) => routine.name().replace("__hyperstep_", "routine."),
        Op::Select(cond) => format!("select.{}", word(cond)),
        Op::MoveIf(cond) => format!("move-if.{}", word(cond)),
        Op::Branch(cond) => format!("branch.{}", word(cond)),
        Op::Load(how) => access("load", how),
        Op::Store(how) => access("store", how),
        Op::ReadSpecial(special) => format!("read-special.{}", special.index()),
        Op::WriteSpecial(special) => format!("write-special.{}", special.index()),
        Op::Control(control) => control.text().into(),
        Op::Trap(number) => format!("trap.{number}"),
        Op::SetMode(mode) => format!("set-mode.{}", word(mode)),
        Op::Land(anchor) => format!("land.{anchor}"),
        Op::Entry(registers) => format!("entry.{registers:#x}"),
        Op::Return(registers) => format!("return.{registers:#x}"),
        Op::Call(Call { callee, arguments, results, tail, returns, stack }) => format!(
            "call.{}.{arguments:#x}.{results:#x}.{stack}{}{}",
            callee.map_or("pointer".into(), |callee| format!("{callee:#x}")),
            flag(tail, ".tail"),
            flag(!returns, ".stops")
        ),
        _ => word(op),
    }
}

/// Every operation that carries no number.
fn fixed_ops() -> Vec<Op> {
    use Op::*;
    let mut ops =
        vec![Copy, Move, ReverseBits, Compare, TestSet, Sleep, RestoreInterrupts, SystemCall];
    ops.extend([
        Fence,
        SetStackPointer,
        SetRounding,
        FloatFlags,
        SetFloatFlags,
        SaveContext,
        ResumeContext,
    ]);
    ops.extend([FarJump, ReturnAddress, Jump, BeginLoop, Repeat, Switch, Unreachable]);
    ops.extend(AluOp::ALL.iter().copied().map(Int));
    ops.extend(self::Control::ALL.iter().copied().map(Control));
    ops.extend(self::Routine::all().map(Routine));
    ops.extend(Cond::ALL.iter().flat_map(|&cond| [Select(cond), MoveIf(cond), Branch(cond)]));
    for mode in MODES {
        ops.extend(FpuOp::ALL.iter().map(|&op| Fpu(op, mode)));
        ops.extend(UnaryOp::ALL.iter().map(|&op| Unary(op, mode)).chain([SetMode(mode)]));
    }
    for (&size, flags) in Size::ALL.iter().flat_map(|size| (0..4).map(move |flags| (size, flags))) {
        let access = Access { size, post_modify: flags & 1 != 0, plain: flags & 2 != 0 };
        ops.extend([Load(access), Store(access)]);
    }
    ops
}

pub fn op(name: &str) -> Option<Op> {
    static FIXED: LazyLock<FxHashMap<String, Op>> =
        LazyLock::new(|| fixed_ops().into_iter().map(|op| (of_op(op), op)).collect());
    if let Some(&op) = FIXED.get(name) {
        return Some(op);
    }
    let parts: Vec<_> = name.split('.').collect();
    let part = |index: usize| number(parts.get(index)?);
    let op = match parts[0] {
        "read-special" => Op::ReadSpecial(Special::from_index(part(1)? as u8)),
        "write-special" => Op::WriteSpecial(Special::from_index(part(1)? as u8)),
        "trap" => Op::Trap(part(1)? as u8),
        "land" => Op::Land(part(1)? as i32),
        "entry" => Op::Entry(part(1)? as u64),
        "return" => Op::Return(part(1)? as u64),
        "call" => Op::Call(Call {
            callee: part(1).map(|callee| callee as u32),
            arguments: part(2)? as u64,
            results: part(3)? as u64,
            stack: part(4)? as i32,
            tail: parts.contains(&"tail"),
            returns: !parts.contains(&"stops"),
        }),
        _ => return None,
    };
    (of_op(op) == name).then_some(op)
}

/// Functions name no other targets than these, before they are emitted.
pub fn of_target(target: Target) -> String {
    match target {
        Target::Data(atom) => format!("data:{atom}"),
        Target::Function(address) => format!("function:{address:#x}"),
        Target::Label(address) => format!("label:{address:#x}"),
        Target::End(address) => format!("end:{address:#x}"),
        _ => word(target),
    }
}

pub fn target(name: &str) -> Option<Target> {
    use Target::*;
    let n = name.split_once(':').and_then(|(_, text)| number(text)).unwrap_or(0) as u32;
    [Data(n), Function(n), Label(n), End(n), HeapStart, StackTop, StackReserve, StackMargin]
        .into_iter()
        .find(|&target| of_target(target) == name)
}
