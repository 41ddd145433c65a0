//! How long the IR's instructions take, by the table that the simulator obeys.

use hyperstep_isa::pipeline::{Consumer, Producer, Rounding, Unit, distance};

use crate::ir::{Inst, Op, Value};

/// Cycles between an instruction of the second unit and a write of CONFIG.
pub const BEFORE_MODE_CHANGE: u32 = 3;
/// Instructions between a write of CONFIG and one of the second unit.
pub const AFTER_MODE_CHANGE: u32 = 1;

pub fn unit(op: Op) -> Unit {
    match op {
        Op::Fpu(..) | Op::Unary(..) => Unit::Fpu,
        Op::SetMode(_) => Unit::Control,
        // The integer unit also makes the addresses, so an access takes its turn.
        _ => Unit::Alu,
    }
}

/// The least number of cycles from one instruction to another that reads its result `value`.
pub fn latency(producer: &Inst, value: Value, consumer: &Inst) -> u32 {
    let source = match producer.op {
        Op::Load(access) if access.post_modify && producer.defs.last() == Some(&value) => {
            Producer::Alu
        }
        Op::Load(_) => Producer::Load,
        op if unit(op) == Unit::Fpu => Producer::Fpu,
        _ => Producer::Alu,
    };
    let purpose = match consumer.op {
        Op::Store(_) if !consumer.args[..2].contains(&value.into()) => Consumer::StoreData,
        op if unit(op) == Unit::Fpu => Consumer::Fpu,
        _ => Consumer::Alu,
    };
    distance(source, purpose, Rounding::Nearest)
}
