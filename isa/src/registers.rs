//! The special registers and the meaning of their bits.

use crate::map;

/// A special register: what MOVTS and MOVFS name, and what lies from offset `0xF0400` of a core.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Special(u8);

const FIRST: u32 = map::REGISTERS + 0x400;

macro_rules! specials {
    ($($name:ident = $offset:literal $text:literal $doc:literal,)*) => {
        impl Special {
            $(#[doc = $doc] pub const $name: Special = Special((($offset - FIRST) / 4) as u8);)*

            /// Every register that the Epiphany-III has.
            pub const ALL: &[Special] = &[$(Special::$name),*];

            /// The name in assembly language, unless the register is reserved.
            pub const fn name(self) -> Option<&'static str> {
                match self { $(Special::$name => Some($text),)* _ => None }
            }
        }
    };
}

specials! {
    CONFIG = 0xF0400 "config" "Arithmetic and timer modes; see [`config`].",
    STATUS = 0xF0404 "status" "Flags; see [`status`].",
    PC = 0xF0408 "pc" "The next instruction's address.",
    DEBUGSTATUS = 0xF040C "debug" "Read only; see [`debug`].",
    LC = 0xF0414 "lc" "Passes left of the hardware loop.",
    LS = 0xF0418 "ls" "The hardware loop's first instruction.",
    LE = 0xF041C "le" "The hardware loop's last instruction.",
    IRET = 0xF0420 "iret" "Where RTI goes.",
    IMASK = 0xF0424 "imask" "A set bit masks that interrupt.",
    ILAT = 0xF0428 "ilat" "Latched interrupts.",
    ILATST = 0xF042C "ilatst" "Write only: sets bits of ILAT.",
    ILATCL = 0xF0430 "ilatcl" "Write only: clears bits of ILAT.",
    IPEND = 0xF0434 "ipend" "Interrupts being served.",
    CTIMER0 = 0xF0438 "ctimer0" "Timer 0, which counts down and stops at zero.",
    CTIMER1 = 0xF043C "ctimer1" "Timer 1.",
    FSTATUS = 0xF0440 "hstatus" "Write only: every bit of STATUS.",
    DEBUGCMD = 0xF0448 "debugcmd" "Write only: 1 halts the core and 0 resumes it.",
    DMA0CONFIG = 0xF0500 "dma0config" "Channel 0's mode; see [`dma`].",
    DMA0STRIDE = 0xF0504 "dma0stride" "Channel 0's strides.",
    DMA0COUNT = 0xF0508 "dma0count" "Channel 0's counts.",
    DMA0SRCADDR = 0xF050C "dma0srcaddr" "Channel 0's source.",
    DMA0DSTADDR = 0xF0510 "dma0dstaddr" "Channel 0's destination.",
    DMA0AUTO0 = 0xF0514 "dma0auto0" "Channel 0's slave data, lower word.",
    DMA0AUTO1 = 0xF0518 "dma0auto1" "Channel 0's slave data, upper word.",
    DMA0STATUS = 0xF051C "dma0status" "Channel 0's state and descriptor.",
    DMA1CONFIG = 0xF0520 "dma1config" "Channel 1's mode; see [`dma`].",
    DMA1STRIDE = 0xF0524 "dma1stride" "Channel 1's strides.",
    DMA1COUNT = 0xF0528 "dma1count" "Channel 1's counts.",
    DMA1SRCADDR = 0xF052C "dma1srcaddr" "Channel 1's source.",
    DMA1DSTADDR = 0xF0530 "dma1dstaddr" "Channel 1's destination.",
    DMA1AUTO0 = 0xF0534 "dma1auto0" "Channel 1's slave data, lower word.",
    DMA1AUTO1 = 0xF0538 "dma1auto1" "Channel 1's slave data, upper word.",
    DMA1STATUS = 0xF053C "dma1status" "Channel 1's state and descriptor.",
    MEMSTATUS = 0xF0604 "memstatus" "Bit 2 records a protection fault.",
    MEMPROTECT = 0xF0608 "memprotect" "Bit n makes the nth page of 4 KiB read-only.",
    MESHCONFIG = 0xF0700 "meshconfig" "Mesh clock gating and events.",
    COREID = 0xF0704 "coreid" "Read only: the core's row and column.",
    MULTICAST = 0xF0708 "meshmulticast" "The id whose multicast writes the core accepts.",
    RESETCORE = 0xF070C "swreset" "1 holds the core in reset and 0 releases it.",
}

impl Special {
    /// The register at offset `0xF0400 + 4 * index`, which may be a reserved one.
    #[inline]
    pub const fn from_index(index: u8) -> Special {
        Special(index)
    }

    /// The inverse of [`Special::from_index`].
    #[inline]
    pub const fn index(self) -> u8 {
        self.0
    }

    /// The register at this offset in a core's address space, unless it is reserved.
    pub fn from_offset(offset: u32) -> Option<Special> {
        let special = Special(u8::try_from(offset.checked_sub(FIRST)? / 4).ok()?);
        (offset.is_multiple_of(4) && special.name().is_some()).then_some(special)
    }

    /// The register's offset in a core's address space.
    pub const fn offset(self) -> u32 {
        FIRST + 4 * self.0 as u32
    }

    pub(crate) const fn split(self) -> (u8, u8) {
        (self.0 >> 6, self.0 & 63)
    }

    pub(crate) const fn join(group: u8, slot: u8) -> Special {
        Special(group << 6 | slot)
    }
}

macro_rules! constants {
    ($(#[$doc:meta])* $module:ident { $($name:ident = $value:expr, $text:literal;)* }) => {
        $(#[$doc])*
        pub mod $module {
            $(#[doc = $text] pub const $name: u32 = $value;)*
        }
    };
}

constants! {
    /// The bits of CONFIG.
    config {
        TRUNCATE = 1, "Round toward zero instead of to nearest.";
        TRAP_INVALID = 1 << 1, "Raise an exception on an invalid float operation.";
        TRAP_OVERFLOW = 1 << 2, "Raise an exception on float overflow.";
        TRAP_UNDERFLOW = 1 << 3, "Raise an exception on float underflow.";
        TIMER0_SHIFT = 4, "Where timer 0's [`timer`](super::timer) mode starts.";
        TIMER1_SHIFT = 8, "Where timer 1's [`timer`](super::timer) mode starts.";
        CTRLMODE = 0xF << 12, "The [`ctrlmode`](super::ctrlmode) that goes out with each store.";
        CTRLMODE_SHIFT = 12, "Where [`CTRLMODE`] starts.";
        ARITHMODE = 7 << 17, "The second unit's mode; zero is float.";
        INTEGER = 4 << 17, "The value of [`ARITHMODE`] for integer arithmetic.";
        CLOCK_GATING = 1 << 22, "Stop the clock while idle.";
        OBEY_MBKPT = 1 << 23, "Halt when another core executes MBKPT.";
        PAUSE_DMA = 1 << 24, "Pause both DMA channels and both timers while the core is halted.";
        USER_MODE = 1 << 25, "Tell a user mode from a kernel mode.";
    }
}

constants! {
    /// What a store does on the mesh, as [`config::CTRLMODE`] chooses.
    ctrlmode {
        PLAIN = 0, "An ordinary write.";
        NORTH = 1, "Leave the addressed core to the north.";
        MULTICAST = 3, "Enter each core whose MULTICAST equals the address's top twelve bits.";
        EAST = 5, "Leave the addressed core to the east.";
        SOUTH = 9, "Leave the addressed core to the south.";
        MESSAGE = 12, "Write, and raise the receiver's message interrupt.";
        WEST = 13, "Leave the addressed core to the west.";
    }
}

constants! {
    /// The offsets of a link's registers, behind a core at the chip's edge.
    link {
        CONFIG = 0xF_0300, "The divider of the transmit clock.";
        TRANSMIT = 0xF_0304, "Turns the transmitter off.";
        RECEIVE = 0xF_0308, "Turns the receiver off.";
    }
}

constants! {
    /// The bits of MEMSTATUS.
    memstatus {
        PROTECTION_FAULT = 1 << 2, "A protected page was written to.";
    }
}

constants! {
    /// What MESHCONFIG can choose for a timer to count, in its router's network for writes.
    mesh_event {
        MESH0_SHIFT = 8, "Where the choice for [`MESH0`](super::timer::MESH0) starts.";
        MESH1_SHIFT = 4, "Where the choice for [`MESH1`](super::timer::MESH1) starts.";
        ANY_WAIT = 2, "Any wait.";
        CORE_WAIT = 3, "The core's waits.";
        SOUTH_WAIT = 4, "Waits to the south.";
        NORTH_WAIT = 5, "Waits to the north.";
        WEST_WAIT = 6, "Waits to the west.";
        EAST_WAIT = 7, "Waits to the east.";
        SOUTH_EAST_WAIT = 8, "Waits to the south and the east.";
        NORTH_WEST_WAIT = 9, "Waits to the north and the west.";
        SOUTH_ACCESS = 10, "Writes from the south.";
        NORTH_ACCESS = 11, "Writes from the north.";
        WEST_ACCESS = 12, "Writes from the west.";
        EAST_ACCESS = 13, "Writes from the east.";
        CORE_ACCESS = 14, "Writes from the core.";
    }
}

constants! {
    /// The bits of STATUS.
    status {
        ACTIVE = 1, "The core is not idle.";
        GID = 1 << 1, "Interrupts are disabled.";
        WAND = 1 << 3, "The core has reached the barrier.";
        AZ = 1 << 4, "Integer result was zero.";
        AN = 1 << 5, "Integer result was negative.";
        AC = 1 << 6, "Integer carry; after a subtraction, no borrow.";
        AV = 1 << 7, "Integer overflow.";
        BZ = 1 << 8, "The second unit's result was zero.";
        BN = 1 << 9, "The second unit's result was negative.";
        BV = 1 << 10, "Float overflow.";
        AVS = 1 << 12, "Sticky integer overflow.";
        BIS = 1 << 13, "Sticky invalid float operand.";
        BVS = 1 << 14, "Sticky float overflow.";
        BUS = 1 << 15, "Sticky float underflow.";
        EXCAUSE_SHIFT = 16, "Where the four bits of the [`cause`](super::cause) start.";
    }
}

constants! {
    /// The causes of an exception.
    cause {
        SOFTWARE = 1, "An SWI instruction.";
        UNALIGNED = 2, "A misaligned access.";
        FLOAT = 3, "An enabled float exception.";
        UNIMPLEMENTED = 4, "An illegal instruction.";
        ILLEGAL_ACCESS = 5, "An access to a reserved address.";
    }
}

constants! {
    /// The bits of DEBUGSTATUS.
    debug {
        HALTED = 1, "The core is halted.";
        EXTERNAL_PENDING = 1 << 1, "A load or fetch from outside the core is under way.";
        MBKPT = 1 << 2, "Some core executed MBKPT.";
    }
}

constants! {
    /// Interrupt numbers. Number n is bit n of ILAT, IMASK and IPEND, and its vector is at 4n.
    interrupt {
        SYNC = 0, "Start.";
        EXCEPTION = 1, "Software exception.";
        MEMORY_FAULT = 2, "A write to a protected page.";
        TIMER0 = 3, "Timer 0 reached zero.";
        TIMER1 = 4, "Timer 1 reached zero.";
        MESSAGE = 5, "Another core's message arrived.";
        DMA0 = 6, "Channel 0 finished a descriptor.";
        DMA1 = 7, "Channel 1 finished a descriptor.";
        WAND = 8, "Every core reached the barrier.";
        USER = 9, "Free for software.";
        COUNT = 10, "How many interrupts there are.";
    }
}

constants! {
    /// What a timer counts.
    timer {
        OFF = 0, "Nothing.";
        CLOCK = 1, "Clock cycles.";
        IDLE = 2, "Idle cycles.";
        ALU_INSTRUCTIONS = 4, "Integer instructions.";
        FPU_INSTRUCTIONS = 5, "Second-unit instructions.";
        DUAL_ISSUES = 6, "Cycles in which two instructions issue.";
        LOAD_STALLS = 7, "Stalls of byte and halfword loads, and of accesses outside the core.";
        REGISTER_STALLS = 8, "Waits for a register, one that is loaded from outside the core included.";
        FETCH_STALLS = 10, "Waits for a fetch from local memory.";
        LOCAL_LOAD_STALLS = 11, "Waits of loads and stores for a bank.";
        EXTERNAL_FETCH_STALLS = 12, "Waits for a fetch from outside the core.";
        EXTERNAL_LOAD_STALLS = 13, "Waits for a load from outside the core.";
        MESH0 = 14, "The first event chosen in MESHCONFIG.";
        MESH1 = 15, "The second event chosen in MESHCONFIG.";
    }
}

constants! {
    /// The bits of a DMA configuration, and the states in the low bits of DMAxSTATUS.
    dma {
        ENABLE = 1, "The channel runs.";
        MASTER = 1 << 1, "The channel fetches its own data.";
        CHAIN = 1 << 2, "Go on to the descriptor named in the top half.";
        STARTUP = 1 << 3, "Fetch the descriptor named in the top half.";
        INTERRUPT = 1 << 4, "Raise the channel's interrupt at the end.";
        SIZE_SHIFT = 5, "Where the item [`Size`](crate::Size) starts.";
        MESSAGE = 1 << 10, "Mark the last item, so that its arrival is noticed.";
        WIDE_STRIDES_SHIFT = 12, "Where the four bits start that multiply a stride by 65,536.";
        STATE_MASK = 0xF, "The state's bits.";
        IDLE = 0, "State: nothing to do.";
        ACTIVE = 5, "State: sending.";
        SLAVE_WAITING = 6, "State: waiting for data.";
        AWAITING_READ = 0xA, "State: waiting for the last item to come back.";
        PAUSED = 0xB, "State: paused.";
        BAD_CONFIG = 0xD, "State: stopped by a bad configuration.";
    }
}
