//! The number type of an item, on which the two sides of a stream or a variable must agree.

use core::any::type_name;
use core::fmt;

coded! {
    /// What an item is, or is an array of.
    #[non_exhaustive]
    pub enum Number {
        /// Raw data, or a struct, whose fields cannot be seen. It goes with any type.
        Any = 0,
        /// `u8`.
        U8 = 1,
        /// `i8`.
        I8 = 2,
        /// `u16`.
        U16 = 3,
        /// `i16`.
        I16 = 4,
        /// `u32`.
        U32 = 5,
        /// `i32`.
        I32 = 6,
        /// `f32`.
        F32 = 7,
        /// `u64`.
        U64 = 8,
        /// `i64`.
        I64 = 9,
        /// `f64`.
        F64 = 10,
        /// `u128`.
        U128 = 11,
        /// `i128`.
        I128 = 12,
    }
}

/// The name of a type without the brackets that open its arrays. The optimiser works it out.
#[inline(always)]
fn element_name<T>() -> &'static [u8] {
    match type_name::<T>().as_bytes() {
        [b'[', b'[', b'[', b'[', name @ ..]
        | [b'[', b'[', b'[', name @ ..]
        | [b'[', b'[', name @ ..]
        | [b'[', name @ ..]
        | name => name,
    }
}

impl Number {
    /// The bits that a code takes.
    pub const BITS: u32 = 4;

    /// The number type of `T`. A `usize` counts as the integer of its size where this is called.
    ///
    /// ```
    /// use hyperstep_abi::Number;
    ///
    /// assert_eq!(Number::of::<f32>(), Number::F32);
    /// assert_eq!(Number::of::<[[i16; 2]; 3]>(), Number::I16);
    /// assert_eq!(Number::of::<hyperstep_abi::Span>(), Number::Any);
    /// ```
    #[inline(always)]
    pub fn of<T>() -> Self {
        macro_rules! named {
            ($($($letter:literal)* => $number:expr,)*) => {
                match element_name::<T>() {
                    $([$($letter),*] | [$($letter,)* b';', ..] => $number,)*
                    _ => Self::Any,
                }
            };
        }
        let wide = size_of::<usize>() == 8;
        named! {
            b'u' b'8' => Self::U8,
            b'i' b'8' => Self::I8,
            b'u' b'1' b'6' => Self::U16,
            b'i' b'1' b'6' => Self::I16,
            b'u' b'3' b'2' => Self::U32,
            b'i' b'3' b'2' => Self::I32,
            b'f' b'3' b'2' => Self::F32,
            b'u' b'6' b'4' => Self::U64,
            b'i' b'6' b'4' => Self::I64,
            b'f' b'6' b'4' => Self::F64,
            b'u' b'1' b'2' b'8' => Self::U128,
            b'i' b'1' b'2' b'8' => Self::I128,
            b'u' b's' b'i' b'z' b'e' => if wide { Self::U64 } else { Self::U32 },
            b'i' b's' b'i' b'z' b'e' => if wide { Self::I64 } else { Self::I32 },
        }
    }

    /// What a host's stream of `T` holds, or a core gives to a collective. Bytes are raw.
    #[inline(always)]
    pub fn offered<T>() -> Self {
        match Self::of::<T>() {
            Self::U8 => Self::Any,
            number => number,
        }
    }

    /// What a kernel that opens a stream as `T` expects. Bytes and words are raw.
    #[inline(always)]
    pub fn expected<T>() -> Self {
        match (Self::of::<T>(), element_name::<T>()) {
            // A kernel's `usize` is meant as a number, and a host's is often twice as wide.
            (Self::U8 | Self::U32, [_, b'8' | b'3', ..]) => Self::Any,
            (number, _) => number,
        }
    }

    /// Whether the numbers with these codes may be paired.
    #[inline(always)]
    pub const fn agree(a: u32, b: u32) -> bool {
        a == b || a == Self::Any as u32 || b == Self::Any as u32
    }

    /// The number whose code is in the low bits of `word`.
    pub(crate) fn in_low_bits(word: u32) -> Self {
        Self::from_code(word % (1 << Self::BITS)).unwrap_or(Self::Any)
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = [
            "any type", "u8", "i8", "u16", "i16", "u32", "i32", "f32", "u64", "i64", "f64", "u128",
            "i128",
        ];
        f.write_str(names[*self as usize])
    }
}
