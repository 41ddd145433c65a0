//! Epiphany routines for the operations that only RISC-V has.
//!
//! Each is a position-independent leaf that uses no stack, takes its arguments in r0 and r1, leaves
//! its result in r0 and never changes whether interrupts are enabled. All flags are lost.

mod assembler;
mod convert;
mod float;
mod integer;

use assembler::Assembler;
use float::Comparison;

/// A support routine. Results are RISC-V's, bit for bit, unless a variant says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Routine {
    /// The quotient in r0 and the remainder in r1.
    Divide {
        signed: bool,
    },
    /// The high word of a signed product in r0, and the low word in r1.
    Mulh,
    /// The same for unsigned factors.
    Mulhu,
    /// The same for a signed r0 and an unsigned r1.
    Mulhsu,
    /// Rounds to nearest. Denormals count as zero, as in the chip's own arithmetic.
    Fdiv,
    /// Rounds to nearest. Denormals count as zero.
    Fsqrt,
    /// Of two NaNs, returns one as it is.
    Fmin,
    /// Of two NaNs, returns one as it is.
    Fmax,
    Fclass,
    Feq,
    Flt,
    Fle,
    /// Saturates, and takes a NaN for the largest value.
    FloatToInt {
        signed: bool,
        rounding: Rounding,
    },
    /// Rounds to nearest.
    UnsignedToFloat,
}

/// One of RISC-V's rounding modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Rounding {
    NearestEven,
    TowardZero,
    Down,
    Up,
    NearestAway,
}

impl Rounding {
    /// Decodes an instruction's `rm` field, unless it is dynamic or reserved.
    pub fn from_field(field: u32) -> Option<Self> {
        use Rounding::*;
        [NearestEven, TowardZero, Down, Up, NearestAway].get(field as usize).copied()
    }

    fn mnemonic(self) -> &'static str {
        ["rne", "rtz", "rdn", "rup", "rmm"][self as usize]
    }
}

impl Routine {
    /// The routine's symbol in an image.
    pub fn name(self) -> String {
        let unsigned = |signed| if signed { "" } else { "u" };
        let name = match self {
            Self::Divide { signed } => format!("div{}", unsigned(signed)),
            Self::FloatToInt { signed, rounding } => {
                format!("fcvt_w{}_s_{}", unsigned(signed), rounding.mnemonic())
            }
            Self::UnsignedToFloat => "fcvt_s_wu".into(),
            _ => format!("{self:?}").to_lowercase(),
        };
        format!("__hyperstep_{name}")
    }

    /// Machine code that runs at any even address.
    pub fn code(self) -> Vec<u8> {
        self.assemble().finish()
    }

    /// The registers that the routine writes, results included: bit `n` stands for `rn`.
    pub fn clobbers(self) -> u64 {
        self.assemble().written()
    }

    /// Whether the caller must be in float mode. The others work in either and leave it as it was.
    pub fn needs_float_mode(self) -> bool {
        matches!(self, Self::Fsqrt | Self::UnsignedToFloat)
    }

    fn assemble(self) -> Assembler {
        let mut assembler = Assembler::default();
        let a = &mut assembler;
        match self {
            Self::Divide { signed } => integer::divide(a, signed),
            Self::Mulh => integer::multiply_wide(a, true, true),
            Self::Mulhu => integer::multiply_wide(a, false, false),
            Self::Mulhsu => integer::multiply_wide(a, true, false),
            Self::Fdiv => float::divide(a),
            Self::Fsqrt => float::square_root(a),
            Self::Fmin => float::minimum(a),
            Self::Fmax => float::maximum(a),
            Self::Fclass => float::classify(a),
            Self::Feq => float::compare(a, Comparison::Equal),
            Self::Flt => float::compare(a, Comparison::Less),
            Self::Fle => float::compare(a, Comparison::LessOrEqual),
            Self::FloatToInt { signed, rounding } => convert::float_to_int(a, signed, rounding),
            Self::UnsignedToFloat => convert::unsigned_to_float(a),
        }
        assembler
    }
}
