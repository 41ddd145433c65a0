//! Stopping the run. The host finds the source line, so none of that takes local memory.

use super::{heap, launch, uplink};
use crate::chip;
use core::fmt::{self, Write};
use core::mem::offset_of;
use hyperstep_abi::{Failure, FailureKind, Mailbox, RecordKind, Signal};

/// Stops the run for a fault in the call that is now on the stack.
#[cold]
#[crate::dram]
pub(crate) fn fail(kind: FailureKind, a: usize, b: usize, c: usize) -> ! {
    report(kind, [a, b, c], 0)
}

#[inline(always)]
pub(crate) fn report(kind: FailureKind, [a, b, c]: [usize; 3], pc: usize) -> ! {
    chip::disable_interrupts();
    let failure = offset_of!(Mailbox, failure);
    let details = failure + offset_of!(Failure, details);
    uplink::post(failure + offset_of!(Failure, code), kind as usize);
    uplink::post(details, a);
    uplink::post(details + 4, b);
    uplink::post(details + 8, c);
    uplink::post(failure + offset_of!(Failure, pc), pc);
    uplink::signal(Signal::Failed);
    chip::trap::<5>()
}

/// Stops the run with a formatted text.
#[cold]
#[crate::dram]
pub(crate) fn fail_with(kind: FailureKind, text: &dyn fmt::Display) -> ! {
    chip::disable_interrupts();
    // Formatting needs stack, and a full heap should not hide the first cause.
    heap::STACK_LIMIT.set(launch!(heap_start));
    let _ = write!(Text(RecordKind::FailureText), "{text}");
    fail(kind, 0, 0, 0)
}

/// Where the linker's stack checks go.
#[cold]
#[unsafe(export_name = "__hyperstep_stack_overflow")]
#[crate::dram]
extern "C" fn stack_overflow() -> ! {
    heap::STACK_LIMIT.set(0);
    report(FailureKind::StackOverflow, [0; 3], 0)
}

#[cfg(all(target_arch = "riscv32", target_os = "none"))]
#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    fail_with(FailureKind::Panic, &info.message())
}

/// Sends formatted text to the host, piece by piece.
pub(crate) struct Text(pub(crate) RecordKind);

impl Write for Text {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        uplink::send_bytes(self.0, text.as_bytes());
        Ok(())
    }
}
