//! What a program or a host can do wrong.

use thiserror::Error;

/// Something that silicon would punish or leave undefined. The core is halted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[error("core {core} at {pc:#x}: {kind}")]
#[non_exhaustive]
pub struct Fault {
    /// The core's rank.
    pub core: usize,
    /// The instruction at fault; for a DMA transfer, the one that started it; where there is no
    /// code, the jump that led there.
    pub pc: u32,
    /// What went wrong.
    pub kind: FaultKind,
}

/// The cause of a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message explains its fields")]
pub enum FaultKind {
    #[error("load from unmapped address {address:#010x}")]
    UnmappedLoad { address: u32 },
    #[error("store to unmapped address {address:#010x}")]
    UnmappedStore { address: u32 },
    #[error("jump to {address:#010x}, where no code can be")]
    BadJump { address: u32 },
    #[error("misaligned access of {bytes} bytes at {address:#010x}")]
    Misaligned { address: u32, bytes: u32 },
    #[error("access of {bytes} bytes to the register at {address:#010x}, which takes only words")]
    RegisterWidth { address: u32, bytes: u32 },
    #[error("illegal instruction {word:#x}")]
    IllegalInstruction { word: u32 },
    #[error("TESTSET at {address:#010x}, which is not a global address in a core's memory")]
    BadTestset { address: u32 },
    #[error("broken hardware loop: {0}")]
    HardwareLoop(LoopRule),
    #[error("FIX, FLOAT or FABS while the second unit is in integer mode")]
    FloatInIntegerMode,
    #[error("the second unit was used in a reserved mode: CONFIG is {config:#010x}")]
    ReservedMode { config: u32 },
    #[error("DMA channel {channel} was reprogrammed while busy; wait until it is idle")]
    DmaBusy { channel: usize },
    #[error("DMA channel {channel}'s descriptor at {address:#x} is not 8-aligned in local memory")]
    DmaDescriptor { channel: usize, address: u32 },
    #[error("DMA channel {channel} was given a count of zero; skip empty transfers")]
    DmaEmpty { channel: usize },
    #[error("DMA channel {channel} reached unmapped address {address:#010x}")]
    DmaUnmapped { channel: usize, address: u32 },
    #[error("DMA channel {channel} moves items of {bytes} bytes at misaligned {address:#010x}")]
    DmaMisaligned { channel: usize, address: u32, bytes: u32 },
    #[error("{feature} is not simulated")]
    Unsupported { feature: &'static str },
    #[error("jump to {address:#010x}, which holds no code")]
    NoCode { address: u32 },
    #[error(
        "two 8-byte writes to {address:#010x} left the chip as one burst, which the board's FPGA \
         spreads over the bytes after that address; write 4 bytes at a time there"
    )]
    SameAddressBurst { address: u32 },
    #[error("read of {address:#010x}, a general register of a running core; halt it first")]
    RunningRegister { address: u32 },
}

/// The rule that a hardware loop broke.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message explains it")]
pub enum LoopRule {
    #[error("interrupts must be disabled")]
    InterruptsEnabled,
    #[error("the first instruction must be on a multiple of 8")]
    StartAlignment,
    #[error("the last instruction must be 4 past a multiple of 8")]
    EndAlignment,
    #[error("every instruction must have its 32-bit form")]
    ShortInstruction,
    #[error("the body must have at least 8 instructions")]
    TooShort,
}

/// Why the host's read or write was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message explains its fields")]
pub enum AccessError {
    #[error("{bytes} bytes at {address:#010x} are not all in DRAM or in one core's memory")]
    Unmapped { address: u32, bytes: usize },
    #[error("registers take aligned words, not {bytes} bytes at {address:#010x}")]
    RegisterWidth { address: u32, bytes: usize },
    #[error("core {core} must be halted before its general registers are accessed")]
    Running { core: usize },
}
