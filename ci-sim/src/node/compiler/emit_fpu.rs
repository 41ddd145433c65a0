//! Host code for the second unit. The host's floats equal the chip's wherever the result is an
//! ordinary number or an exact zero; for any other result the code bails.

use hyperstep_isa::registers::{config, status};

use super::emit::{Emitter, OTHER_STATUS};
use super::frame::{FPU_RESULT, HIGH_EXPONENT, TO_NEAREST, TOWARD_ZERO, register};
use super::situation::{Situation, TRAPS};
use super::x86::Arithmetic::{Add, And, Cmp, Or, Sub};
use super::x86::Bits::{B32, B64};
use super::x86::{Avx, Condition, Hole, RAX, RCX, Register, Shift};
use crate::node::op::{Kind, Op};

/// Where a result lies that may yet trap, and so must not replace the last one at once.
const TENTATIVE: u8 = 4;

/// The path of a result that is not ordinary, which comes back if it is an exact zero.
pub(super) struct Detour {
    op: Op,
    result: u8,
    from: Hole,
    back: usize,
}

impl Emitter {
    pub(super) fn second_unit(&mut self, op: &Op, situation: &Situation) {
        let truncates = situation.mode & config::TRUNCATE != 0;
        let is_integer = situation.mode & config::ARITHMODE != 0;
        if is_integer || op.kind == Kind::Fix {
            if is_integer {
                self.integer_result(op)
            } else {
                self.fixed_result(op, truncates)
            }
            self.code.store(B32, register(op.d()), RAX);
            self.code.load(B32, RCX, RAX);
            self.code.shift(B32, Shift::Right, RCX, 31);
            self.code.compute(B32, Or, RAX, RCX);
            self.code.avx(Avx::LOAD_32, FPU_RESULT, 0, RAX);
        } else {
            // Unless it can trap, an instruction that bails is interpreted at once, and sets the flags.
            let result = if situation.mode & TRAPS == 0 { FPU_RESULT } else { TENTATIVE };
            self.float_result(op, result, truncates);
            self.code.avx(Avx::STORE_FLOAT, result, 0, register(op.d()));
            if result != FPU_RESULT {
                self.code.avx(Avx::LOAD_FLOAT, FPU_RESULT, 0, register(op.d()));
            }
        }
        if situation.float_overflowed {
            self.code.compute_constant(B32, And, OTHER_STATUS, !status::BV as i32);
        }
    }

    fn integer_result(&mut self, op: &Op) {
        let (code, [d, n, m]) = (&mut self.code, [op.d(), op.n(), op.m()].map(register));
        let sign = if matches!(op.kind, Kind::Fsub | Kind::Fmsub) { Sub } else { Add };
        match op.kind {
            Kind::Fadd | Kind::Fsub => {
                code.load(B32, RAX, n);
                code.compute(B32, sign, RAX, m);
            }
            Kind::Fmul => {
                code.load(B32, RAX, n);
                code.multiply(RAX, m);
            }
            _ => {
                code.load(B32, RCX, n);
                code.multiply(RCX, m);
                code.load(B32, RAX, d);
                code.compute(B32, sign, RAX, RCX);
            }
        }
    }

    fn fixed_result(&mut self, op: &Op, truncates: bool) {
        let how = if truncates { Avx::TRUNCATE_TO_INTEGER } else { Avx::ROUND_TO_INTEGER };
        self.code.avx(how, RAX.0, 0, register(op.n()));
        // That is the host's answer to all that is out of range.
        self.code.compute_constant(B32, Cmp, RAX, i32::MIN);
        self.bail_if(Condition::EQUAL);
    }

    fn float_result(&mut self, op: &Op, result: u8, truncates: bool) {
        let (code, [d, n, m]) = (&mut self.code, [op.d(), op.n(), op.m()].map(register));
        if truncates {
            code.load_float_controls(TOWARD_ZERO);
        }
        code.avx(Avx::LOAD_FLOAT, result, 0, if accumulates(op) { d } else { n });
        if accumulates(op) {
            code.avx(Avx::LOAD_FLOAT, 1, 0, n);
        }
        match op.kind {
            Kind::Fadd => code.avx(Avx::ADD_FLOAT, result, result, m),
            Kind::Fsub => code.avx(Avx::SUBTRACT_FLOAT, result, result, m),
            Kind::Fmul => code.avx(Avx::MULTIPLY_FLOAT, result, result, m),
            Kind::Fmadd => code.avx(Avx::ADD_PRODUCT_FLOAT, result, 1, m),
            Kind::Fmsub => code.avx(Avx::SUBTRACT_PRODUCT_FLOAT, result, 1, m),
            Kind::Float => code.avx(Avx::INTEGER_TO_FLOAT, result, result, n),
            _ => {
                code.load(B32, RAX, n);
                code.compute_constant(B32, And, RAX, i32::MAX);
                code.avx(Avx::LOAD_32, result, 0, RAX);
            }
        }
        if truncates {
            code.load_float_controls(TO_NEAREST);
        }
        // If those bits are neither all set nor all clear, it did not overflow or underflow.
        code.avx(Avx::TEST, result, 0, Register(HIGH_EXPONENT));
        let from = code.jump_if(!Condition::ABOVE);
        self.exits.detour = Some(Detour { op: *op, result, from, back: code.here() });
    }

    pub(super) fn take_detour(&mut self, Detour { op, result, from, back }: Detour) {
        self.code.fill(from, self.code.here());
        self.code.avx(Avx::STORE_32, result, 0, RAX);
        self.code.test_constant(RAX, u32::MAX >> 1);
        self.bail_if(!Condition::EQUAL);
        if op.kind == Kind::Fmul || accumulates(&op) {
            // A product can underflow to zero, which in doubles it cannot.
            self.code.avx(Avx::XOR, 3, 3, Register(3));
            self.code.avx(Avx::FLOAT_TO_DOUBLE, 1, 3, register(op.n()));
            self.code.avx(Avx::FLOAT_TO_DOUBLE, 2, 3, register(op.m()));
            if accumulates(&op) {
                self.code.avx(Avx::FLOAT_TO_DOUBLE, 3, 3, register(op.d()));
            }
            let subtracts = op.kind == Kind::Fmsub;
            let how =
                if subtracts { Avx::SUBTRACT_PRODUCT_DOUBLE } else { Avx::ADD_PRODUCT_DOUBLE };
            self.code.avx(how, 3, 1, Register(2));
            self.code.avx(Avx::STORE_64, 3, 0, RCX);
            self.code.compute(B64, Add, RCX, RCX);
            self.bail_if(!Condition::EQUAL);
        }
        let jump = self.code.jump();
        self.code.fill(jump, back);
    }
}

fn accumulates(op: &Op) -> bool {
    matches!(op.kind, Kind::Fmadd | Kind::Fmsub)
}
