//! Where compiled code keeps a core's state, and how it is entered and left.

use std::arch::asm;
use std::arch::x86_64::__m128i;
use std::mem::{offset_of, transmute};

use super::executable::Executable;
use super::situation::{Point, Tally};
use super::x86::{Operand, RSP, Register};
use crate::node::Node;
use crate::node::accesses::WINDOW;
use crate::node::cpu::Cpu;
use crate::node::state::State;

pub(super) const LINES: Register = Register(6);
/// Points to r32, so that one byte of offset reaches each general register.
const STATE: Register = Register(7);
/// Its low half only, so code is not entered while AZ and AN are both set.
pub(super) const ALU_RESULT: Register = Register(8);
pub(super) const CARRY: Register = Register(9);
pub(super) const OVERFLOW: Register = Register(10);
pub(super) const OVERFLOWED: Register = Register(11);
/// Where the record of the core's accesses would lie for cycle 0.
pub(super) const ACCESSES: Register = Register(3);
/// The last cycle of the [stretch](super::copies) that is running.
pub(super) const HORIZON: Register = Register(13);
pub(super) const LIMIT: Register = Register(14);
pub(super) const NEXT_UNDO: Register = Register(15);
// Vector registers.
pub(super) const FPU_RESULT: u8 = 0;
/// Holds a mask for all but the lowest bit of a float's exponent.
pub(super) const HIGH_EXPONENT: u8 = 6;
/// Holds the [`Tally`] as of the trace's beginning.
pub(super) const TALLY: u8 = 7;

// What `enter` leaves on the stack, above the return address.
pub(super) const LATCHES: Operand = RSP.at(16);
pub(super) const TO_NEAREST: Operand = RSP.at(24);
pub(super) const TOWARD_ZERO: Operand = RSP.at(28);

/// MXCSR with all exceptions masked, and denormal operands taken as zero as on the chip.
const FLOAT_CONTROLS: u32 = 0x1FC0;
const ROUND_TOWARD_ZERO: u32 = 0x6000;

const STATE_BIAS: usize = offset_of!(State, registers) + 4 * 32;

/// The field of the core's [`State`] at an offset.
pub(super) const fn field(offset: usize) -> Operand {
    STATE.at(offset as i32 - STATE_BIAS as i32)
}

pub(super) const fn register(number: usize) -> Operand {
    field(offset_of!(State, registers) + 4 * number)
}

/// What compiled code hands back. With the point at which it left, that gives time and counts.
pub(super) struct Left {
    pub way_out: u32,
    horizon: u64,
    tally: Tally,
}

impl Left {
    #[inline(always)]
    pub fn resume_at(&self, point: &Point, cpu: &mut Cpu) {
        cpu.state.pc = point.situation.pc;
        let cycle = self.horizon.wrapping_add_signed(point.reached.into());
        cpu.pipeline.take_shape(&point.situation.shape, cycle, cpu.state.pc);
        (self.tally - (Tally::default() - point.tally)).add_to(&mut cpu.pipeline.counters);
    }
}

/// Runs compiled code from a point, until it leaves.
///
/// # Safety
/// `executable` must hold the point's code, as the emitter made it, and the processor must have
/// AVX and FMA.
#[inline]
pub(super) unsafe fn enter(
    executable: &Executable,
    point: &Point,
    Node { cpu, memory, latches, .. }: &mut Node,
    limit: u64,
) -> Left {
    let now = cpu.pipeline.issue.earliest_of_all();
    let (issue, mut horizon) = (point.issue_from(now), point.horizon_from(now));
    // The code stays within one window of the record of accesses.
    let limit = limit.min((issue | (WINDOW as u64 - 1)) + 1);
    let code = if horizon < limit { point.code.quick } else { point.code.careful };

    let state = &mut cpu.state;
    let (mut alu_result, mut fpu_result) = (state.alu_result as i32, state.fpu_result);
    let [mut carry, mut overflow, mut overflowed] =
        [state.carry, state.overflow, state.overflowed].map(u32::from);
    let first_undo = memory.room_for_undos(limit.saturating_sub(issue) as usize);
    let mut next_undo = first_undo;
    let accesses = memory.accesses.starting_at(issue).as_mut_ptr().wrapping_sub(issue as usize);
    let way_out: u64;
    // SAFETY: Any 16 bytes are both a vector and eight halfwords.
    let mut tally = unsafe { transmute::<[u16; 8], __m128i>((Tally::default() - point.tally).0) };
    // SAFETY: Likewise for four words.
    let high_exponent = unsafe { transmute::<[u32; 4], __m128i>([0x7F00_0000, 0, 0, 0]) };
    // SAFETY: The code touches only the state, the memory and the latches. It checks each address
    // before using it, and issues nothing at the limit, which keeps it inside the window and allows
    // an undo a cycle. It changes only the registers named here; RBX and MXCSR are put back.
    unsafe {
        asm!(
            "sub rsp, 32",
            "mov [rsp], rbx",
            "mov rbx, rcx",
            "mov [rsp + 8], rdx",
            "mov dword ptr [rsp + 16], {nearest}",
            "mov dword ptr [rsp + 20], {toward_zero}",
            "stmxcsr [rsp + 24]",
            "ldmxcsr [rsp + 16]",
            "call rax",
            "ldmxcsr [rsp + 24]",
            "mov rbx, [rsp]",
            "add rsp, 32",
            nearest = const FLOAT_CONTROLS,
            toward_zero = const FLOAT_CONTROLS | ROUND_TOWARD_ZERO,
            inout("rax") executable.address(code as usize) as u64 => way_out,
            inout("rcx") accesses => _,
            inout("rdx") latches => _,
            in("rsi") &raw mut memory.lines,
            in("rdi") (&raw mut *state).cast::<u8>().add(STATE_BIAS),
            inout("r8") alu_result,
            inout("r9") carry,
            inout("r10") overflow,
            inout("r11") overflowed,
            inout("xmm0") fpu_result,
            in("xmm6") high_exponent,
            inout("r13") horizon,
            in("r14") limit,
            inout("r15") next_undo,
            inout("xmm7") tally,
            out("xmm1") _, out("xmm2") _, out("xmm3") _, out("xmm4") _,
        );
    }
    (state.alu_result, state.fpu_result) = (alu_result.into(), fpu_result);
    [state.carry, state.overflow, state.overflowed] =
        [carry, overflow, overflowed].map(|flag| flag != 0);
    // SAFETY: The code has filled in every undo before the one that it now points to.
    unsafe { memory.count_undos(next_undo.offset_from_unsigned(first_undo)) };
    // SAFETY: As above.
    let tally = Tally(unsafe { transmute::<__m128i, [u16; 8]>(tally) });
    Left { way_out: way_out as u32, horizon, tally }
}
