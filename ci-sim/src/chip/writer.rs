//! Who writes a register, which decides what is allowed and who is to blame.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writer {
    Host,
    Core { pc: u32 },
}
