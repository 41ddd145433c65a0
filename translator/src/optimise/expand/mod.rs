//! Replaces support routines by straight code where that is much faster, or no longer.

mod compare;
mod convert;
mod integer;
mod running;

use hyperstep_isa::{AluOp, Cond};
use rustc_hash::FxHashMap;

use self::compare::Extreme;
use self::convert::Truncation;
pub use self::running::running_extremes;
use crate::analysis::loops::Loops;
use crate::ir::Operand::{self, Const};
use crate::ir::{Builder, Function, Inst, Mode, Op, Rounding, Routine, Value};

/// A function this short is probably called from a loop, and a call would give it a frame.
const SHORT_LEAF: usize = 16;

/// What is worth doing at one place.
#[derive(Clone, Copy)]
struct Setting {
    /// Whether it probably runs often.
    hot: bool,
    tune: bool,
    /// The mode in which to truncate.
    mode: Mode,
}

/// Says whether anything changed. With `tune`, longer sequences and routines are welcome.
pub fn expand(function: &mut Function, tune: bool) -> bool {
    if !function.insts().any(|inst| matches!(inst.op, Op::Routine(_))) {
        return false;
    }
    let loops = Loops::new(function);
    let (masks, settings) = (nan_masks(&loops), settings(&loops, tune));
    let mut changed = false;
    for (id, setting) in settings.into_iter().enumerate() {
        let mut masked = FxHashMap::default();
        function.rewrite_block(id, |out, mut inst| {
            let Op::Routine(routine) = inst.op else {
                let unmasked = inst.defs.first().and_then(|def| masked.get(def));
                return match unmasked {
                    Some(&cast) => out.copy(inst.defs[0], cast),
                    None => out.insts.push(inst),
                };
            };
            let mask = masks.get(&inst.defs[0]);
            let (a, b) = (inst.args[0], inst.args[inst.args.len() - 1]);
            let Some(results) = sequence(out, routine, [a, b], setting, mask.is_some()) else {
                inst.op = Op::Routine(match routine {
                    Routine::Fdiv if tune => Routine::QuickFdiv,
                    Routine::Fsqrt if tune => Routine::QuickFsqrt,
                    other => other,
                });
                return out.insts.push(inst);
            };
            masked.extend(mask.map(|&mask| (mask, results[0])));
            inst.defs.iter().zip(results).for_each(|(&def, result)| out.copy(def, result));
            changed = true;
        });
    }
    changed
}

fn settings(loops: &Loops, tune: bool) -> Vec<Setting> {
    let Loops { function, cfg, .. } = loops;
    let is_short_leaf = function.insts().count() <= SHORT_LEAF && function.calls().next().is_none();
    // By the innermost loop's header, with the entry standing for what is in no loop.
    let mut rounds = vec![false; function.blocks.len()];
    for (id, block) in function.blocks.iter().enumerate() {
        rounds[cfg.innermost[id].unwrap_or(0)] |= block.insts.iter().any(|inst| match inst.op {
            Op::Routine(routine) => routine == Routine::Fdiv || routine.needs_float_mode(),
            op => op.mode() == Some(Mode::Float),
        });
    }
    let setting = |id: usize| {
        let keeps_mode = tune && cfg.innermost[id].is_none_or(|header| rounds[header]);
        let mode = if keeps_mode { Mode::Float } else { Mode::Truncate };
        Setting { hot: cfg.depth[id] > 0 || tune && is_short_leaf, tune, mode }
    };
    (0..function.blocks.len()).map(setting).collect()
}

/// The casts whose one use is to be made 0 if the float was a NaN, each with the result of that.
fn nan_masks(loops: &Loops) -> FxHashMap<Value, Value> {
    let uses = loops.function.use_counts();
    let mask = |inst: &Inst, cast: Operand, is_number: Operand| {
        let (convert, test) = (loops.inst(cast)?, loops.inst(is_number)?);
        let is_cast = matches!(convert.op, Op::Routine(Routine::FloatToInt { .. }));
        let is_test = test.op == Op::Routine(Routine::Feq) && test.args[..] == [convert.args[0]; 2];
        (is_cast && is_test && uses[cast.value()?.index()] == 1)
            .then(|| (convert.defs[0], inst.defs[0]))
    };
    let negated = |operand| {
        let inst = loops.inst(operand)?;
        (inst.op == Op::Int(AluOp::Sub) && inst.args[0] == Const(0)).then(|| inst.args[1])
    };
    let masks = loops.function.insts().filter_map(|inst| match (inst.op, &inst.args[..]) {
        (Op::Select(Cond::Eq), &[test, Const(0), Const(0), cast])
        | (Op::Select(Cond::Ne), &[test, Const(0), cast, Const(0)]) => mask(inst, cast, test),
        (Op::Int(AluOp::And), &[a, b]) => {
            [(a, b), (b, a)].into_iter().find_map(|(cast, all)| mask(inst, cast, negated(all)?))
        }
        _ => None,
    });
    masks.collect()
}

fn sequence(
    out: &mut Builder,
    routine: Routine,
    [a, b]: [Operand; 2],
    Setting { hot, tune, mode }: Setting,
    nan_is_zero: bool,
) -> Option<[Operand; 2]> {
    let only = |result| [result, Operand::Undefined];
    let roomy = hot && tune;
    Some(match routine {
        Routine::Divide { signed } => {
            let divisor = b.constant().filter(|divisor| !matches!(*divisor, -1..=1 | i32::MIN))?;
            let quotient = if signed {
                integer::divide_signed(out, a, divisor, hot)
            } else {
                integer::divide(out, a, divisor as u32, hot)
            };
            let product = out.compute(Op::MULTIPLY, &[quotient, b]);
            [quotient, out.int(AluOp::Sub, a, product)]
        }
        Routine::Mulh | Routine::Mulhsu | Routine::Mulhu if hot => {
            [integer::high_product(out, routine, a, b, hot), out.compute(Op::MULTIPLY, &[a, b])]
        }
        Routine::Feq => only(compare::equal(out, a, b, roomy)?),
        Routine::Flt | Routine::Fle => {
            only(compare::less(out, a, b, routine == Routine::Fle, hot)?)
        }
        Routine::Fmin if roomy => only(Extreme::Least.of(out, a, b)),
        Routine::Fmax if roomy => only(Extreme::Greatest.of(out, a, b)),
        Routine::FloatToInt { signed, rounding: Rounding::TowardZero }
            if roomy || hot && signed =>
        {
            only(Truncation { signed, mode, nan_is_zero }.of(out, a))
        }
        Routine::UnsignedToFloat if roomy => only(convert::unsigned_to_float(out, a)),
        _ => return None,
    })
}
