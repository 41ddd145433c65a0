//! The operations that only RISC-V has, and that become calls.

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
    /// The same results as `Fdiv`, sooner and for more bytes.
    QuickFdiv,
    /// The same results as `Fsqrt`, sooner and for more bytes.
    QuickFsqrt,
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

    pub fn mnemonic(self) -> &'static str {
        ["rne", "rtz", "rdn", "rup", "rmm"][self as usize]
    }
}

impl Routine {
    pub fn all() -> impl Iterator<Item = Self> {
        use Routine::*;
        let plain = [Mulh, Mulhu, Mulhsu, Fdiv, Fsqrt, QuickFdiv, QuickFsqrt, Fmin, Fmax, Fclass];
        let with_sign = [false, true].into_iter().flat_map(|signed| {
            let roundings = (0..).map_while(Rounding::from_field);
            roundings
                .map(move |rounding| FloatToInt { signed, rounding })
                .chain([Divide { signed }])
        });
        plain.into_iter().chain([Feq, Flt, Fle, UnsignedToFloat]).chain(with_sign)
    }

    /// The routine's symbol in an image.
    pub fn name(self) -> String {
        let unsigned = |signed| if signed { "" } else { "u" };
        let name = match self {
            Self::Divide { signed } => format!("div{}", unsigned(signed)),
            Self::FloatToInt { signed, rounding } => {
                format!("fcvt_w{}_s_{}", unsigned(signed), rounding.mnemonic())
            }
            Self::QuickFdiv => "fdiv_quick".into(),
            Self::QuickFsqrt => "fsqrt_quick".into(),
            Self::UnsignedToFloat => "fcvt_s_wu".into(),
            _ => format!("{self:?}").to_lowercase(),
        };
        format!("__hyperstep_{name}")
    }

    /// Whether the caller must be in float mode. The others work in either and leave it as it was.
    pub fn needs_float_mode(self) -> bool {
        matches!(self, Self::Fsqrt | Self::QuickFdiv | Self::QuickFsqrt | Self::UnsignedToFloat)
    }
}
