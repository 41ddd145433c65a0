//! Float division and square root on the second unit. Unusual operands go on to the smaller routines.

use super::assembler::*;
use super::float;
use crate::target::newton::{self, Name, ORDINARY, Step};

const QUOTIENT_REGISTERS: [Reg; Name::COUNT] = [R0, R1, R2, R2, R3, R16, R17, R18, R19, R19, R19];
const ROOT_REGISTERS: [Reg; Name::COUNT] = [R0, R0, R2, R1, R3, R16, R17, R18, R19, R20, R21];

fn follow(a: &mut Assembler, steps: &[Step], registers: [Reg; Name::COUNT]) {
    let register = |name: Name| registers[name as usize];
    for &step in steps {
        match step {
            Step::Move(d, n) => a.mov(register(d), register(n)),
            Step::Fpu(op, d, n, m) => a.second_unit(op, register(d), register(n), register(m)),
        }
    }
}

/// The last step adds to the result. It does so in r0, whose operand is no longer needed by then.
fn finish(a: &mut Assembler, steps: &[Step], mut registers: [Reg; Name::COUNT]) {
    let (steps, last) = steps.split_at(steps.len() - 1);
    follow(a, steps, registers);
    a.mov(R0, std::mem::replace(&mut registers[Name::Q as usize], R0));
    follow(a, last, registers);
    a.rts();
}

/// Goes to `unusual` unless the exponent that `scratch` holds is an ordinary one.
fn check_exponent(a: &mut Assembler, scratch: Reg, unusual: Label) {
    a.sub(scratch, scratch, (ORDINARY.start >> 23) as i32);
    a.sub(scratch, scratch, (ORDINARY.len() >> 23) as i32);
    a.branch(Gteu, unusual);
}

pub fn divide(a: &mut Assembler) {
    let [unusual] = a.labels();
    let steps = &newton::QUICK_QUOTIENT;
    a.constant(R2, newton::RECIPROCAL_SEED);
    a.sub(R2, R2, R1);
    a.constant(R19, 1f32.to_bits());
    // The checks fill the waits between the first rounds.
    for (round, operand) in [(&steps[..3], R0), (&steps[3..6], R1)] {
        follow(a, round, QUOTIENT_REGISTERS);
        a.lsl(R20, operand, 1);
        a.lsr(R20, R20, 24);
        check_exponent(a, R20, unusual);
    }
    finish(a, &steps[6..], QUOTIENT_REGISTERS);
    a.place(unusual);
    float::divide(a);
}

pub fn square_root(a: &mut Assembler) {
    let [unusual] = a.labels();
    let steps = &newton::ROOT;
    a.constant(R3, newton::ROOT_SEED);
    a.lsr(R2, R0, 1);
    a.sub(R2, R3, R2);
    a.constant(R1, newton::HALVING);
    follow(a, &steps[..1], ROOT_REGISTERS);
    a.sub(R1, R2, R1);
    a.constant(R20, 0.5f32.to_bits());
    follow(a, &steps[1..3], ROOT_REGISTERS);
    a.constant(R19, 1f32.to_bits());
    a.constant(R21, 1.5f32.to_bits());
    follow(a, &steps[3..7], ROOT_REGISTERS);
    a.lsr(R2, R0, 23);
    check_exponent(a, R2, unusual);
    finish(a, &steps[7..], ROOT_REGISTERS);
    a.place(unusual);
    float::square_root(a);
}
