//! The few x86-64 instructions that traces are made of, as bytes.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Register(pub u8);

pub(super) const RAX: Register = Register(0);
pub(super) const RCX: Register = Register(1);
pub(super) const RDX: Register = Register(2);
pub(super) const RSP: Register = Register(4);

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(Register),
    Memory { base: Register, index: Option<(Register, u32)>, offset: i32 },
}

impl From<Register> for Operand {
    fn from(register: Register) -> Operand {
        Operand::Register(register)
    }
}

impl Register {
    pub const fn at(self, offset: i32) -> Operand {
        Operand::Memory { base: self, index: None, offset }
    }

    /// The memory at `self + index * scale + offset`.
    pub const fn indexed(self, index: Register, scale: u32, offset: i32) -> Operand {
        Operand::Memory { base: self, index: Some((index, scale)), offset }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Bits {
    B8,
    B16,
    B32,
    B64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Arithmetic {
    Add = 0,
    Or = 1,
    And = 4,
    Sub = 5,
    Xor = 6,
    Cmp = 7,
}

#[derive(Clone, Copy)]
pub(super) enum Shift {
    Left = 4,
    Right = 5,
    RightSigned = 7,
}

#[derive(Clone, Copy)]
pub(super) struct Condition(u8);

impl Condition {
    pub const OVERFLOW: Condition = Condition(0);
    pub const BELOW: Condition = Condition(2);
    pub const EQUAL: Condition = Condition(4);
    pub const ABOVE: Condition = Condition(7);
    pub const LESS: Condition = Condition(12);
    pub const GREATER: Condition = Condition(15);
}

impl std::ops::Not for Condition {
    type Output = Condition;

    fn not(self) -> Condition {
        Condition(self.0 ^ 1)
    }
}

/// An AVX instruction: its prefix, its opcode map, its W bit and its opcode.
#[derive(Clone, Copy)]
pub(super) struct Avx(u8, u8, u8, u8);

impl Avx {
    pub const LOAD_FLOAT: Avx = Avx(2, 1, 0, 0x10);
    pub const ADD_FLOAT: Avx = Avx(2, 1, 0, 0x58);
    pub const MULTIPLY_FLOAT: Avx = Avx(2, 1, 0, 0x59);
    pub const SUBTRACT_FLOAT: Avx = Avx(2, 1, 0, 0x5C);
    pub const ADD_PRODUCT_FLOAT: Avx = Avx(1, 2, 0, 0xB9);
    pub const SUBTRACT_PRODUCT_FLOAT: Avx = Avx(1, 2, 0, 0xBD);
    pub const ADD_PRODUCT_DOUBLE: Avx = Avx(1, 2, 1, 0xB9);
    pub const SUBTRACT_PRODUCT_DOUBLE: Avx = Avx(1, 2, 1, 0xBD);
    pub const FLOAT_TO_DOUBLE: Avx = Avx(2, 1, 0, 0x5A);
    pub const INTEGER_TO_FLOAT: Avx = Avx(2, 1, 0, 0x2A);
    pub const ROUND_TO_INTEGER: Avx = Avx(2, 1, 0, 0x2D);
    pub const TRUNCATE_TO_INTEGER: Avx = Avx(2, 1, 0, 0x2C);
    pub const XOR: Avx = Avx(0, 1, 0, 0x57);
    pub const TEST: Avx = Avx(1, 2, 0, 0x17);
    pub const STORE_FLOAT: Avx = Avx(2, 1, 0, 0x11);
    pub const LOAD_32: Avx = Avx(1, 1, 0, 0x6E);
    pub const STORE_32: Avx = Avx(1, 1, 0, 0x7E);
    pub const STORE_64: Avx = Avx(1, 1, 1, 0x7E);
    const ADD_HALFWORDS: Avx = Avx(1, 1, 0, 0xFD);
}

/// The place of a displacement that is yet to be filled in.
#[derive(Clone, Copy)]
#[must_use]
pub(super) struct Hole(pub usize);

impl Hole {
    pub fn bytes_to(self, target: usize) -> [u8; 4] {
        (target.wrapping_sub(self.0 + 4) as u32).to_le_bytes()
    }
}

/// Code that will lie at the offset `origin` of a buffer. All places are offsets in that.
pub(super) struct Assembler {
    origin: usize,
    pub bytes: Vec<u8>,
}

impl Assembler {
    pub fn new(origin: usize) -> Assembler {
        Assembler { origin, bytes: Vec::new() }
    }

    pub fn here(&self) -> usize {
        self.origin + self.bytes.len()
    }

    /// The bits R, X and B, which extend the numbers of the registers.
    fn extensions(register: u8, operand: Operand) -> u8 {
        let (index, base) = match operand {
            Operand::Register(other) => (0, other.0),
            Operand::Memory { base, index, .. } => (index.map_or(0, |(index, _)| index.0), base.0),
        };
        (register >> 3) << 2 | (index >> 3) << 1 | base >> 3
    }

    fn operands(&mut self, register: u8, operand: Operand) {
        let field = (register & 7) << 3;
        let (base, index, offset) = match operand {
            Operand::Register(other) => return self.bytes.push(0xC0 | field | other.0 & 7),
            Operand::Memory { base, index, offset } => (base.0 & 7, index, offset),
        };
        let (mode, length) = if i8::try_from(offset).is_ok() { (0x40, 1) } else { (0x80, 4) };
        match index {
            None if base != RSP.0 => self.bytes.push(mode | field | base),
            _ => {
                let (index, scale) = index.unwrap_or((RSP, 1));
                let scaled = (scale.ilog2() as u8) << 6 | (index.0 & 7) << 3;
                self.bytes.extend([mode | field | RSP.0, scaled | base]);
            }
        }
        self.bytes.extend(&offset.to_le_bytes()[..length]);
    }

    /// Where `bits` is 8, the numbers 4 to 7 do not name the low bytes of those registers.
    fn encode(&mut self, bits: Bits, opcode: &[u8], register: u8, operand: impl Into<Operand>) {
        let operand = operand.into();
        if bits == Bits::B16 {
            self.bytes.push(0x66);
        }
        let rex = u8::from(bits == Bits::B64) << 3 | Assembler::extensions(register, operand);
        if rex != 0 {
            self.bytes.push(0x40 | rex);
        }
        self.bytes.extend(opcode);
        self.operands(register, operand);
    }

    /// Encodes an opcode whose lowest bit says that the operands are wider than a byte.
    fn sized(&mut self, bits: Bits, opcode: u8, register: u8, operand: impl Into<Operand>) {
        self.encode(bits, &[opcode | u8::from(bits != Bits::B8)], register, operand);
    }

    /// Loads a register, with zeros above the item.
    pub fn load(&mut self, bits: Bits, to: Register, from: impl Into<Operand>) {
        match bits {
            Bits::B8 => self.encode(Bits::B32, &[0x0F, 0xB6], to.0, from),
            Bits::B16 => self.encode(Bits::B32, &[0x0F, 0xB7], to.0, from),
            _ => self.encode(bits, &[0x8B], to.0, from),
        }
    }

    pub fn store(&mut self, bits: Bits, to: Operand, from: Register) {
        self.sized(bits, 0x88, from.0, to);
    }

    pub fn set_constant(&mut self, to: impl Into<Operand>, value: u32) {
        self.encode(Bits::B32, &[0xC7], 0, to);
        self.bytes.extend(value.to_le_bytes());
    }

    pub fn load_address(&mut self, bits: Bits, to: Register, of: Operand) {
        self.encode(bits, &[0x8D], to.0, of);
    }

    pub fn compute(
        &mut self,
        bits: Bits,
        what: Arithmetic,
        to: Register,
        with: impl Into<Operand>,
    ) {
        self.sized(bits, (what as u8) << 3 | 2, to.0, with);
    }

    pub fn compute_constant(
        &mut self,
        bits: Bits,
        what: Arithmetic,
        to: impl Into<Operand>,
        value: i32,
    ) {
        let (to, is_short) = (to.into(), bits == Bits::B8 || i8::try_from(value).is_ok());
        if !is_short && bits == Bits::B32 && matches!(to, Operand::Register(RAX)) {
            return self.with_constant((what as u8) << 3 | 5, value as u32);
        }
        let opcode = if is_short && bits != Bits::B8 { 0x82 } else { 0x80 };
        self.sized(bits, opcode, what as u8, to);
        self.bytes.extend(&value.to_le_bytes()[..if is_short { 1 } else { 4 }]);
    }

    pub fn test(&mut self, bits: Bits, first: Register, second: Register) {
        self.sized(bits, 0x84, first.0, second);
    }

    pub fn test_constant(&mut self, operand: impl Into<Operand>, mask: u32) {
        let operand = operand.into();
        if matches!(operand, Operand::Register(RAX)) {
            return self.with_constant(0xA9, mask);
        }
        self.encode(Bits::B32, &[0xF7], 0, operand);
        self.bytes.extend(mask.to_le_bytes());
    }

    pub fn multiply(&mut self, to: Register, with: Operand) {
        self.encode(Bits::B32, &[0x0F, 0xAF], to.0, with);
    }

    pub fn shift(&mut self, bits: Bits, how: Shift, register: Register, amount: u32) {
        self.encode(bits, &[0xC1], how as u8, register);
        self.bytes.push(amount as u8);
    }

    pub fn shift_by_rcx(&mut self, how: Shift, register: Register) {
        self.encode(Bits::B32, &[0xD3], how as u8, register);
    }

    pub fn set_if(&mut self, condition: Condition, byte: Register) {
        self.encode(Bits::B8, &[0x0F, 0x90 | condition.0], 0, byte);
    }

    pub fn move_if(
        &mut self,
        bits: Bits,
        condition: Condition,
        to: Register,
        from: impl Into<Operand>,
    ) {
        self.encode(bits, &[0x0F, 0x40 | condition.0], to.0, from);
    }

    pub fn load_float_controls(&mut self, from: Operand) {
        self.encode(Bits::B32, &[0x0F, 0xAE], 2, from);
    }

    /// `first` is the destination, except in a store. `second` is 0 where there is none.
    pub fn avx(&mut self, what: Avx, first: u8, second: u8, third: impl Into<Operand>) {
        let third = third.into();
        self.avx_opcode(what, Assembler::extensions(first, third), second);
        self.operands(first, third);
    }

    fn avx_opcode(&mut self, Avx(prefix, map, wide, opcode): Avx, extensions: u8, second: u8) {
        let last = (!second & 15) << 3 | prefix;
        if (map, wide, extensions & 3) == (1, 0, 0) {
            self.bytes.extend([0xC5, !extensions >> 2 << 7 | last, opcode]);
        } else {
            self.bytes.extend([0xC4, !extensions << 5 | map, wide << 7 | last, opcode]);
        }
    }

    /// Adds eight halfwords, from where the hole will point, to a vector register below 8.
    pub fn add_halfwords(&mut self, vector: u8) -> Hole {
        self.avx_opcode(Avx::ADD_HALFWORDS, 0, vector);
        self.hole(&[vector << 3 | 5])
    }

    pub fn jump(&mut self) -> Hole {
        self.hole(&[0xE9])
    }

    pub fn jump_if(&mut self, condition: Condition) -> Hole {
        self.hole(&[0x0F, 0x80 | condition.0])
    }

    pub fn return_with(&mut self, value: u32) {
        self.with_constant(0xB8, value);
        self.bytes.push(0xC3);
    }

    /// One of the short forms that work on RAX.
    fn with_constant(&mut self, opcode: u8, value: u32) {
        self.bytes.push(opcode);
        self.bytes.extend(value.to_le_bytes());
    }

    fn hole(&mut self, opcode: &[u8]) -> Hole {
        self.bytes.extend(opcode);
        self.bytes.extend([0; 4]);
        Hole(self.here() - 4)
    }

    pub fn fill(&mut self, hole: Hole, target: usize) {
        self.bytes[hole.0 - self.origin..][..4].copy_from_slice(&hole.bytes_to(target));
    }
}
