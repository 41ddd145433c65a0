//! The table of instruction forms, from which both the encoder and the decoder are made.

use crate::{
    Address, AluOp, Cond, Control, FpuOp, Instruction, Offset, Reg, ShiftOp, Size, Special, UnaryOp,
};

/// The length of an encoded instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Width {
    /// 16 bits: registers r0 to r7 and small constants.
    Short,
    /// 32 bits, low halfword first.
    Long,
}

impl Width {
    /// The length of the instruction that starts with this halfword.
    #[inline]
    pub const fn of(first_halfword: u16) -> Width {
        match first_halfword & 0xF {
            0x8 | 0x9 | 0xB | 0xC | 0xD | 0xF => Width::Long,
            _ => Width::Short,
        }
    }

    /// The length in bytes.
    #[inline]
    pub const fn bytes(self) -> u32 {
        match self {
            Width::Short => 2,
            Width::Long => 4,
        }
    }
}

/// Where an operand lies, as (lowest bit, length) of its low and its high part.
/// A 16-bit form has the low part only.
#[derive(Clone, Copy)]
struct Field {
    low: (u32, u32),
    high: (u32, u32),
    signed: bool,
}

const fn field(low: (u32, u32), high: (u32, u32)) -> Field {
    Field { low, high, signed: false }
}

const NONE: (u32, u32) = (0, 0);
const D: Field = field((13, 3), (29, 3));
const N: Field = field((10, 3), (26, 3));
const M: Field = field((7, 3), (23, 3));
const OP: Field = field((4, 3), NONE);
const COND: Field = field((4, 4), NONE);
const SIZE: Field = field((5, 2), NONE);
const AMOUNT: Field = field((5, 5), NONE);
const NUMBER: Field = field((10, 6), NONE);
const WHOLE: Field = field((0, 16), NONE);
const IMM16: Field = field((5, 8), (20, 8));
const IMM11: Field = Field { signed: true, ..field((7, 3), (16, 8)) };
const TARGET: Field = Field { signed: true, ..field((8, 8), (16, 16)) };
const SUBTRACT: Field = field(NONE, (20, 1));
const MAGNITUDE: Field = field((7, 3), (16, 8));
const NEGATIVE: Field = field(NONE, (24, 1));
const GROUP: Field = field(NONE, (20, 2));

const fn ones(length: u32) -> u32 {
    (1 << length) - 1
}

impl Field {
    const fn high_length(self, width: Width) -> u32 {
        if matches!(width, Width::Long) { self.high.1 } else { 0 }
    }

    const fn mask(self, width: Width) -> u32 {
        ones(self.low.1) << self.low.0 | ones(self.high_length(width)) << self.high.0
    }

    fn extract(self, word: u32, width: Width) -> i32 {
        let high_length = self.high_length(width);
        let low = word >> self.low.0 & ones(self.low.1);
        let value = (low | (word >> self.high.0 & ones(high_length)) << self.low.1) as i32;
        let spare = 32 - self.low.1 - high_length;
        if self.signed { value << spare >> spare } else { value }
    }

    fn insert(self, value: i32, width: Width) -> Option<u32> {
        let low = (value as u32 & ones(self.low.1)) << self.low.0;
        let high = (value as u32 >> self.low.1 & ones(self.high_length(width))) << self.high.0;
        (self.extract(low | high, width) == value).then_some(low | high)
    }
}

/// A value that is stored in one field.
trait Operand: Sized {
    fn to_field(self) -> i32;
    fn from_field(value: i32) -> Option<Self>;
}

macro_rules! operands {
    ($($type:ty: $this:ident => $to:expr, $value:ident => $from:expr;)*) => {$(
        impl Operand for $type {
            fn to_field(self) -> i32 {
                let $this = self;
                $to
            }

            fn from_field($value: i32) -> Option<Self> {
                $from
            }
        }
    )*};
}

operands! {
    Reg: reg => reg.number().into(), value => Some(Reg::new(value as u8));
    u8: number => number.into(), value => value.try_into().ok();
    u16: number => number.into(), value => value.try_into().ok();
    i16: number => number.into(), value => value.try_into().ok();
    i32: number => number, value => Some(value);
    bool: flag => flag.into(), value => Some(value != 0);
    Cond: cond => cond as i32, value => Cond::from_code(value as u32);
    Size: size => size as i32, value => Size::from_code(value as u32);
    AluOp: op => op as i32, value => AluOp::from_code(value as u32);
    FpuOp: op => op as i32, value => FpuOp::from_code(value as u32);
    UnaryOp: op => op as i32, value => UnaryOp::from_code(value as u32);
    Control: op => op as i32, value => Control::from_code(value as u32);
}

/// Each row reads `[instruction] = 16-bit base, 32-bit base, { operand: FIELD }`; a base of
/// `None` means that there is no such form. Operands that the fields store in another shape
/// follow as `where { encoding } { decoding }`.
macro_rules! forms {
    ($([$($shape:tt)*] = $short:expr, $long:expr, { $($operand:ident: $field:ident),* }
        $(where { $($split:tt)* } { $($join:tt)* })?;)*) => {
        fn pack(instruction: Instruction, width: Width) -> Option<u32> {
            match instruction {$(
                $($shape)* => {
                    $($($split)*)?
                    let base: Option<u32> = if width == Width::Short { $short } else { $long };
                    Some(base? $(| $field.insert($operand.to_field(), width)?)*)
                }
            )*}
        }

        fn unpack(word: u32, width: Width) -> Option<Instruction> {
            $(
                let base: Option<u32> = if width == Width::Short { $short } else { $long };
                if Some(word & !(0 $(| $field.mask(width))*)) == base
                    $(&& let Some($operand) = Operand::from_field($field.extract(word, width)))*
                {
                    $($($join)*)?
                    return Some($($shape)*);
                }
            )*
            None
        }
    };
}

macro_rules! memory {
    ($kind:ident, $size:ident, $d:ident, $base:ident, $mode:ident($by:ident), $post:literal) => {
        Instruction::$kind {
            size: $size,
            d: $d,
            address: Address { base: $base, offset: Offset::$mode($by), post_modify: $post },
        }
    };
}

fn sign_and_magnitude(items: i16) -> (bool, u16) {
    (items < 0, items.unsigned_abs())
}

fn signed(negative: bool, magnitude: u16) -> i16 {
    if negative { -(magnitude as i16) } else { magnitude as i16 }
}

fn halfwords(offset: i32) -> Option<i32> {
    (offset % 2 == 0).then_some(offset / 2)
}

use Instruction as I;

forms! {
    [I::Alu { op, d, n, m }] = Some(0x000A), Some(0x000A_000F), { op: OP, d: D, n: N, m: M };
    [I::AddImm { d, n, imm }] = Some(0x0013), Some(0x001B), { d: D, n: N, imm: IMM11 };
    [I::SubImm { d, n, imm }] = Some(0x0033), Some(0x003B), { d: D, n: N, imm: IMM11 };
    [I::Shift { op: ShiftOp::Lsr, d, n, amount }] =
        Some(0x0006), Some(0x0006_000F), { d: D, n: N, amount: AMOUNT };
    [I::Shift { op: ShiftOp::Lsl, d, n, amount }] =
        Some(0x0016), Some(0x0006_001F), { d: D, n: N, amount: AMOUNT };
    [I::Shift { op: ShiftOp::Asr, d, n, amount }] =
        Some(0x000E), Some(0x000E_000F), { d: D, n: N, amount: AMOUNT };
    [I::Bitr { d, n }] = Some(0x001E), Some(0x000E_001F), { d: D, n: N };
    [I::MovImm { d, imm }] = Some(0x0003), Some(0x0002_000B), { d: D, imm: IMM16 };
    [I::Movt { d, imm }] = None, Some(0x1002_000B), { d: D, imm: IMM16 };
    [I::Mov { cond, d, n }] = Some(0x0002), Some(0x0002_000F), { cond: COND, d: D, n: N };
    [I::Movts { special, source }] =
        Some(0x0102), Some(0x0002_010F), { source: D, group: GROUP, slot: N }
        where { let (group, slot) = special.split(); } { let special = Special::join(group, slot); };
    [I::Movfs { d, special }] =
        Some(0x0112), Some(0x0002_011F), { d: D, group: GROUP, slot: N }
        where { let (group, slot) = special.split(); } { let special = Special::join(group, slot); };

    [memory!(Load, size, d, n, Items(items), false)] =
        Some(0x0004), Some(0x000C), { size: SIZE, d: D, n: N, minus: NEGATIVE, by: MAGNITUDE }
        where { let (minus, by) = sign_and_magnitude(items); } { let items = signed(minus, by); };
    [memory!(Store, size, d, n, Items(items), false)] =
        Some(0x0014), Some(0x001C), { size: SIZE, d: D, n: N, minus: NEGATIVE, by: MAGNITUDE }
        where { let (minus, by) = sign_and_magnitude(items); } { let items = signed(minus, by); };
    [memory!(Load, size, d, n, Items(items), true)] =
        None, Some(0x0200_000C), { size: SIZE, d: D, n: N, minus: NEGATIVE, by: MAGNITUDE }
        where { let (minus, by) = sign_and_magnitude(items); } { let items = signed(minus, by); };
    [memory!(Store, size, d, n, Items(items), true)] =
        None, Some(0x0200_001C), { size: SIZE, d: D, n: N, minus: NEGATIVE, by: MAGNITUDE }
        where { let (minus, by) = sign_and_magnitude(items); } { let items = signed(minus, by); };
    [memory!(Load, size, d, n, Plus(m), false)] =
        Some(0x0001), Some(0x0009), { size: SIZE, d: D, n: N, m: M };
    [memory!(Store, size, d, n, Plus(m), false)] =
        Some(0x0011), Some(0x0019), { size: SIZE, d: D, n: N, m: M };
    [memory!(Load, size, d, n, Minus(m), false)] =
        None, Some(0x0010_0009), { size: SIZE, d: D, n: N, m: M };
    [memory!(Store, size, d, n, Minus(m), false)] =
        None, Some(0x0010_0019), { size: SIZE, d: D, n: N, m: M };
    [memory!(Load, size, d, n, Plus(m), true)] =
        Some(0x0005), Some(0x000D), { size: SIZE, d: D, n: N, m: M };
    [memory!(Store, size, d, n, Plus(m), true)] =
        Some(0x0015), Some(0x001D), { size: SIZE, d: D, n: N, m: M };
    [memory!(Load, size, d, n, Minus(m), true)] =
        None, Some(0x0010_000D), { size: SIZE, d: D, n: N, m: M };
    [memory!(Store, size, d, n, Minus(m), true)] =
        None, Some(0x0010_001D), { size: SIZE, d: D, n: N, m: M };
    [I::Testset { d, n, m, subtract }] =
        None, Some(0x0020_0049), { d: D, n: N, m: M, subtract: SUBTRACT };

    [I::Fpu { op, d, n, m }] = Some(0x0007), Some(0x0007_000F), { op: OP, d: D, n: N, m: M };
    [I::Unary { op, d, n }] = Some(0x0007), Some(0x0007_000F), { op: OP, d: D, n: N };

    [I::Branch { cond, offset }] = Some(0x0000), Some(0x0008), { cond: COND, steps: TARGET }
        where { let steps = halfwords(offset)?; } { let offset = i32::wrapping_mul(steps, 2); };
    [I::Call { offset }] = Some(0x00F0), Some(0x00F8), { steps: TARGET }
        where { let steps = halfwords(offset)?; } { let offset = i32::wrapping_mul(steps, 2); };
    [I::Jr { n }] = Some(0x0142), Some(0x0002_014F), { n: N };
    [I::Jalr { n }] = Some(0x0152), Some(0x0002_015F), { n: N };
    [I::Control(op)] = Some(0), None, { op: WHOLE };
    [I::Swi(number)] = Some(0x01E2), None, { number: NUMBER };
    [I::Trap(number)] = Some(0x03E2), None, { number: NUMBER };
}

impl Instruction {
    /// The encoding of the given width, if there is such a form and the operands fit it.
    pub fn encode(self, width: Width) -> Option<u32> {
        pack(self, width).filter(|_| self.is_well_formed())
    }

    /// The shortest encoding, if the operands fit any.
    pub fn encode_shortest(self) -> Option<(u32, Width)> {
        [Width::Short, Width::Long].into_iter().find_map(|width| Some((self.encode(width)?, width)))
    }

    /// The instruction that starts in the low halfword of `word`, unless it is illegal.
    pub fn decode(word: u32) -> Option<(Instruction, Width)> {
        let width = Width::of(word as u16);
        let word = if width == Width::Short { word & 0xFFFF } else { word };
        unpack(word, width).filter(|found| found.is_well_formed()).map(|found| (found, width))
    }

    /// The instruction at the start of `code`, unless it is illegal or cut off.
    pub fn decode_bytes(code: &[u8]) -> Option<(Instruction, Width)> {
        let mut word = [0; 4];
        let length = Width::of(u16::from(*code.first()?)).bytes() as usize;
        word[..length].copy_from_slice(code.get(..length)?);
        Instruction::decode(u32::from_le_bytes(word))
    }

    /// Rules out operands that the fields can hold but that the chip does not define.
    fn is_well_formed(self) -> bool {
        match self {
            I::Load { size: Size::Double, d, .. } | I::Store { size: Size::Double, d, .. }
                if d.number() % 2 == 1 =>
            {
                false
            }
            I::Load { size, d, address: Address { base, post_modify: true, .. } } => {
                base != d && (size != Size::Double || base != d.upper())
            }
            _ => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_words_decode_print_and_encode_back() {
        for (word, text) in [
            (0x0793, "add r0,r1,#-1"),
            (0x4122_868B, "mov r20,#0x1234"),
            (0x5AB2_99AB, "movt r20,#0xabcd"),
            (0x4500_15EC, "ldrd r16,[sp,#-3]"),
            (0x0200_04DC, "str r0,[r1],#1"),
            (0x8887_04BF, "fmadd r32,r17,r9"),
            (0x0032_051F, "movfs r0,coreid"),
            (0x0402_194F, "rts"),
            (0x0FE2, "trap 3"),
        ] {
            let (instruction, width) = Instruction::decode(word).unwrap();
            assert_eq!(instruction.to_string(), text);
            assert_eq!(instruction.encode(width), Some(word));
        }
    }

    #[test]
    fn every_legal_halfword_encodes_back() {
        for word in (0..=u16::MAX).filter(|&word| Width::of(word) == Width::Short) {
            if let Some((instruction, width)) = Instruction::decode(word.into()) {
                assert_eq!(instruction.encode(width), Some(word.into()), "{instruction}");
            }
        }
    }

    #[test]
    fn operands_that_do_not_fit_are_refused() {
        let (d, n) = (Reg::new(1), Reg::new(2));
        let far = Address::displaced(n, 2048);
        for instruction in [
            I::AddImm { d, n, imm: 1024 },
            I::Shift { op: ShiftOp::Lsl, d, n, amount: 32 },
            I::Branch { cond: Cond::Eq, offset: 3 },
            I::Call { offset: 1 << 24 },
            I::Load { size: Size::Word, d, address: far },
            I::Load { size: Size::Double, d, address: Address::displaced(n, 0) },
            I::Trap(64),
        ] {
            assert_eq!(instruction.encode_shortest(), None, "{instruction:?}");
        }
    }
}
