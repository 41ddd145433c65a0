//! What [`entry`](crate::entry) expands to.

use crate::runtime::life;
use crate::{Result, World};

/// What a kernel's `main` may return.
#[diagnostic::on_unimplemented(
    message = "a kernel's `main` returns `()` or `hyperstep_kernel::Result<()>`"
)]
pub trait Outcome {
    /// Stops the run if this is an error.
    fn check(self);
}

impl Outcome for () {
    #[inline(always)]
    fn check(self) {}
}

impl Outcome for Result<()> {
    #[inline(always)]
    fn check(self) {
        if let Err(error) = self {
            error.raise();
        }
    }
}

/// Runs a kernel.
///
/// # Safety
///
/// This is called once, at the start.
#[inline(always)]
pub unsafe fn run<R: Outcome>(main: impl FnOnce(World) -> R) -> ! {
    life::begin();
    // SAFETY: The runtime has begun, and this is the only world.
    main(unsafe { World::steal() }).check();
    life::end();
    life::halt()
}
