//! General registers, conditions and access sizes.

use crate::registers::status;

/// One of the 64 general registers, which hold integers and floats alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reg(u8);

impl Reg {
    /// How many general registers a core has.
    pub const COUNT: usize = 64;
    /// The stack pointer, by convention.
    pub const SP: Reg = Reg(13);
    /// The link register, which calls overwrite.
    pub const LR: Reg = Reg(14);

    /// The register with this number.
    ///
    /// # Panics
    /// If the number is above 63.
    pub const fn new(number: u8) -> Reg {
        assert!(number < 64, "the registers are r0 to r63");
        Reg(number)
    }

    /// The register's number.
    #[inline]
    pub const fn number(self) -> u8 {
        self.0
    }

    /// The register's number, for indexing.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// Whether 16-bit instructions can name this register.
    pub const fn is_low(self) -> bool {
        self.0 < 8
    }

    /// The register that takes the upper word when this one takes the lower.
    pub const fn upper(self) -> Reg {
        Reg(self.0 | 1)
    }
}

/// A set of general registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct RegSet(pub u64);

impl RegSet {
    /// The set of the given registers.
    pub fn of(registers: &[Reg]) -> RegSet {
        RegSet(registers.iter().fold(0, |bits, reg| bits | 1 << reg.0))
    }

    /// Whether the register is a member.
    pub const fn contains(self, reg: Reg) -> bool {
        self.0 >> reg.0 & 1 != 0
    }

    /// Whether the sets share a register.
    pub const fn intersects(self, other: RegSet) -> bool {
        self.0 & other.0 != 0
    }

    /// The members, in rising order.
    pub fn iter(self) -> impl Iterator<Item = Reg> {
        (0..64).map(Reg).filter(move |&reg| self.contains(reg))
    }
}

impl core::ops::BitOr for RegSet {
    type Output = RegSet;

    fn bitor(self, other: RegSet) -> RegSet {
        RegSet(self.0 | other.0)
    }
}

/// Defines an enum whose discriminants are its encodings, with each variant's assembly spelling.
macro_rules! coded {
    ($(#[$doc:meta])* $name:ident { $($(#[$vdoc:meta])* $variant:ident = $code:literal $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name { $($(#[$vdoc])* $variant = $code,)* }

        impl $name {
            /// Every variant.
            pub const ALL: &[$name] = &[$($name::$variant),*];

            /// The variant with this encoding.
            pub const fn from_code(code: u32) -> Option<$name> {
                match code { $($code => Some($name::$variant),)* _ => None }
            }

            /// How assembly language spells it.
            pub const fn text(self) -> &'static str {
                match self { $($name::$variant => $text,)* }
            }
        }
    };
}
pub(crate) use coded;

coded! {
    /// The condition of a branch or a move. Comparisons read as after `SUB n, m`.
    Cond {
        /// Equal.
        Eq = 0 "eq",
        /// Not equal.
        Ne = 1 "ne",
        /// Greater, unsigned.
        Gtu = 2 "gtu",
        /// Greater or equal, unsigned: the carry is set.
        Gteu = 3 "gteu",
        /// Less or equal, unsigned.
        Lteu = 4 "lteu",
        /// Less, unsigned: the carry is clear.
        Ltu = 5 "ltu",
        /// Greater, signed.
        Gt = 6 "gt",
        /// Greater or equal, signed.
        Gte = 7 "gte",
        /// Less, signed.
        Lt = 8 "lt",
        /// Less or equal, signed.
        Lte = 9 "lte",
        /// The second unit's result was zero.
        Beq = 10 "beq",
        /// The second unit's result was not zero.
        Bne = 11 "bne",
        /// The second unit's result was negative.
        Blt = 12 "blt",
        /// The second unit's result was negative or zero.
        Blte = 13 "blte",
        /// Always true.
        Always = 14 "",
    }
}

impl Cond {
    /// The opposite condition, where the chip has one.
    pub const fn negated(self) -> Option<Cond> {
        use Cond::*;
        Some(match self {
            Eq => Ne,
            Ne => Eq,
            Gtu => Lteu,
            Lteu => Gtu,
            Gteu => Ltu,
            Ltu => Gteu,
            Gt => Lte,
            Lte => Gt,
            Gte => Lt,
            Lt => Gte,
            Beq => Bne,
            Bne => Beq,
            Blt | Blte | Always => return None,
        })
    }

    /// Whether the condition reads the integer unit's flags.
    #[inline]
    pub const fn tests_alu(self) -> bool {
        (self as u8) < Cond::Beq as u8
    }

    /// Whether the condition reads the second unit's flags.
    #[inline]
    pub const fn tests_fpu(self) -> bool {
        matches!(self, Cond::Beq | Cond::Bne | Cond::Blt | Cond::Blte)
    }

    /// Whether the condition holds for this value of STATUS.
    #[inline]
    pub const fn holds(self, flags: u32) -> bool {
        let zero = flags & status::AZ != 0;
        let carry = flags & status::AC != 0;
        let less = (flags & status::AV != 0) != (flags & status::AN != 0);
        let fpu_zero = flags & status::BZ != 0;
        let fpu_negative = flags & status::BN != 0;
        match self {
            Cond::Eq => zero,
            Cond::Ne => !zero,
            Cond::Gtu => carry && !zero,
            Cond::Gteu => carry,
            Cond::Lteu => zero || !carry,
            Cond::Ltu => !carry,
            Cond::Gt => !zero && !less,
            Cond::Gte => !less,
            Cond::Lt => less,
            Cond::Lte => zero || less,
            Cond::Beq => fpu_zero,
            Cond::Bne => !fpu_zero,
            Cond::Blt => fpu_negative && !fpu_zero,
            Cond::Blte => fpu_negative || fpu_zero,
            Cond::Always => true,
        }
    }
}

coded! {
    /// The size of a load, a store or a DMA item.
    Size {
        /// One byte.
        Byte = 0 "b",
        /// Two bytes.
        Half = 1 "h",
        /// Four bytes.
        Word = 2 "",
        /// Eight bytes, in an even register and the next.
        Double = 3 "d",
    }
}

impl Size {
    /// The size in bytes, which is also the alignment that it needs.
    #[inline]
    pub const fn bytes(self) -> u32 {
        1 << self as u32
    }
}
