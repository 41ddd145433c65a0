//! Chooses the shortest form of each jump and address, and encodes a piece.

use hyperstep_image::FrameState;
use hyperstep_isa::map::{DRAM_BASE, is_local};
use hyperstep_isa::{Cond, Instruction, Offset, Reg, Size, Width};
use rustc_hash::FxHashMap;

use crate::emit::{Item, Piece};
use crate::ir::{Access, Target, negated};
use crate::target::registers::SCRATCH;

/// What layout has decided so far.
#[derive(Default)]
pub struct Addresses(pub FxHashMap<Target, u32>);

impl Addresses {
    /// An entry of a jump table that no jump can reach has no address, and may have any.
    pub fn of(&self, target: Target) -> u32 {
        self.0.get(&target).copied().unwrap_or(0)
    }
}

/// Bytes of a jump or call from local memory through the gateway, and of one to anywhere.
const THROUGH_GATEWAY: u32 = 8;
const FAR: u32 = 12;

fn shortest(instruction: Instruction) -> (u32, Width) {
    instruction.encode_shortest().unwrap_or_else(|| panic!("`{instruction}` has no encoding"))
}

fn with_offset(
    mut access: Instruction,
    offset: impl Fn(Size) -> Option<Offset>,
) -> Option<Instruction> {
    if let Instruction::Load { size, address, .. } | Instruction::Store { size, address, .. } =
        &mut access
    {
        address.offset = offset(*size)?;
    }
    Some(access)
}

/// The access with `bytes` as its displacement, if it can hold that.
fn displaced(access: Instruction, bytes: u32) -> Option<Instruction> {
    with_offset(access, |size| {
        let reaches = Access::of(size).reaches(bytes as i32);
        reaches.then(|| Offset::Items((bytes as i32 / size.bytes() as i32) as i16))
    })
}

/// A piece with a size for each item. Sizes only grow, so that settling them ends.
pub struct Sized {
    pub piece: Piece,
    sizes: Vec<u32>,
}

#[derive(Default)]
pub struct Encoded {
    pub bytes: Vec<u8>,
    pub frames: Vec<FrameState>,
    pub origins: Vec<(u32, Option<u32>)>,
    pub marks: Vec<u32>,
}

impl Sized {
    pub fn new(piece: Piece) -> Self {
        let least = |item: &Item| match item {
            Item::Plain(instruction) => shortest(*instruction).1.bytes(),
            Item::Bytes(bytes) => bytes.len() as u32,
            Item::WideAddress(..) => 8,
            Item::Address(d, ..) if d.is_low() => 2,
            Item::Jump(..) | Item::Call(_) => 2,
            Item::Wide(_) | Item::Vector(_) | Item::Address(..) | Item::Near(..) => 4,
            Item::Label(_) | Item::Align | Item::LoopHead | Item::Origin(_) | Item::Frame(..) => 0,
            Item::Mark => 0,
        };
        Self { sizes: piece.items.iter().map(least).collect(), piece }
    }

    /// Pads for a start at `start`, and returns the size.
    pub fn pad(&mut self, start: u32) -> u32 {
        let mut address = start;
        for (index, item) in self.piece.items.iter().enumerate() {
            match item {
                Item::Align => self.sizes[index] = address.wrapping_neg() % 8,
                Item::LoopHead => {
                    let is_wide = self.sizes[index + 1..].iter().find(|&&size| size > 0) > Some(&2);
                    self.sizes[index] = if address % 8 == 6 && is_wide { 2 } else { 0 };
                }
                _ => {}
            }
            address = address.wrapping_add(self.sizes[index]);
        }
        address.wrapping_sub(start)
    }

    fn items(&self, start: u32) -> impl Iterator<Item = (&Item, u32, u32)> {
        self.piece.items.iter().zip(&self.sizes).scan(start, |address, (item, &size)| {
            Some((item, std::mem::replace(address, address.wrapping_add(size)), size))
        })
    }

    pub fn define_labels(&self, start: u32, addresses: &mut Addresses) {
        addresses.0.insert(self.piece.target, start);
        for (item, address, _) in self.items(start) {
            if let Item::Label(label) = item {
                addresses.0.insert(*label, address);
            }
        }
    }

    /// Enlarges the items that do not reach, and says whether there were any.
    pub fn grow(&mut self, start: u32, addresses: &Addresses) -> bool {
        let needed = |(item, address, size): (&Item, u32, u32)| {
            let (target, skip) = match *item {
                Item::Address(_, target, offset) => {
                    return size.max(match addresses.of(target).wrapping_add_signed(offset) {
                        0..0x100 => 2,
                        0x100..0x1_0000 => 4,
                        _ => 8,
                    });
                }
                Item::Near(instruction, target, offset) => {
                    let variable = addresses.of(target).wrapping_add_signed(offset);
                    return size.max(match variable {
                        _ if displaced(instruction, variable).is_some() => 4,
                        0..0x1_0000 => 8,
                        _ => 12,
                    });
                }
                Item::Jump(Cond::Always, target) | Item::Call(target) => (addresses.of(target), 0),
                Item::Jump(_, target) => (addresses.of(target), 2),
                _ => return size,
            };
            size.max(match target.wrapping_sub(address) as i32 {
                -256..256 => 2,
                -0x100_0000..0x100_0000 => 4,
                _ if is_local(address) && target >> 16 == DRAM_BASE >> 16 => skip + THROUGH_GATEWAY,
                _ if is_local(target) => skip + THROUGH_GATEWAY,
                _ => skip + FAR,
            })
        };
        let sizes: Vec<_> = self.items(start).map(needed).collect();
        std::mem::replace(&mut self.sizes, sizes) != self.sizes
    }

    pub fn encode(&self, start: u32, addresses: &Addresses) -> Encoded {
        let mut out = Encoded { origins: vec![(start, None)], ..Encoded::default() };
        for (item, address, size) in self.items(start) {
            let to = |target| addresses.of(target).wrapping_sub(address) as i32;
            match *item {
                Item::Plain(instruction) | Item::Wide(instruction) => out.put(instruction, size),
                Item::Bytes(ref bytes) => out.bytes.extend(bytes),
                Item::Address(d, target, offset) | Item::WideAddress(d, target, offset) => {
                    out.address(d, addresses.of(target).wrapping_add_signed(offset), size)
                }
                Item::Near(instruction, target, offset) => {
                    out.near(instruction, addresses.of(target).wrapping_add_signed(offset), size)
                }
                Item::Vector(target) => {
                    out.put(Instruction::Branch { cond: Cond::Always, offset: to(target) }, size)
                }
                Item::Jump(cond, target) if size <= 4 => {
                    out.put(Instruction::Branch { cond, offset: to(target) }, size)
                }
                Item::Call(target) if size <= 4 => {
                    out.put(Instruction::Call { offset: to(target) }, size)
                }
                Item::Call(target) => out.far(true, address, size, addresses.of(target), addresses),
                Item::Jump(Cond::Always, target) => {
                    out.far(false, address, size, addresses.of(target), addresses)
                }
                Item::Jump(cond, target) => {
                    out.put(Instruction::Branch { cond: negated(cond), offset: size as i32 }, 2);
                    out.far(false, address + 2, size - 2, addresses.of(target), addresses);
                }
                Item::Align | Item::LoopHead => {
                    (0..size / 2).for_each(|_| out.put(Instruction::NOP, 2))
                }
                Item::Origin(origin) => {
                    out.origins.pop_if(|last| last.0 == address);
                    out.origins.push((address, Some(origin)));
                }
                Item::Frame(depth, return_slot) => {
                    out.frames.push(FrameState { from: address, depth, return_slot })
                }
                Item::Mark => out.marks.push(address),
                Item::Label(_) => {}
            }
        }
        let end = start + out.bytes.len() as u32;
        out.origins.pop_if(|last| last.0 == end);
        out
    }
}

impl Encoded {
    fn put(&mut self, instruction: Instruction, size: u32) {
        let word = instruction.encode(if size == 2 { Width::Short } else { Width::Long });
        let word = word.unwrap_or_else(|| panic!("`{instruction}` does not fit in {size} bytes"));
        self.bytes.extend(&word.to_le_bytes()[..size as usize]);
    }

    fn address(&mut self, d: Reg, value: u32, size: u32) {
        self.put(Instruction::MovImm { d, imm: value as u16 }, size.min(4));
        if size == 8 {
            self.put(Instruction::Movt { d, imm: (value >> 16) as u16 }, 4);
        }
    }

    fn near(&mut self, access: Instruction, variable: u32, size: u32) {
        if let Some(access) = displaced(access, variable).filter(|_| size == 4) {
            return self.put(access, 4);
        }
        self.address(SCRATCH, variable, size - 4);
        self.put(with_offset(access, |_| Some(Offset::Plus(SCRATCH))).unwrap_or(access), 4);
    }

    fn far(&mut self, link: bool, address: u32, size: u32, target: u32, addresses: &Addresses) {
        self.address(SCRATCH, target, size - 4);
        let offset = addresses.of(Target::Gateway).wrapping_sub(address + 4) as i32;
        let jump = match (size == THROUGH_GATEWAY && !is_local(target), link) {
            (true, true) => Instruction::Call { offset },
            (true, false) => Instruction::Branch { cond: Cond::Always, offset },
            (false, true) => Instruction::Jalr { n: SCRATCH },
            (false, false) => Instruction::Jr { n: SCRATCH },
        };
        self.put(jump, 4);
    }
}
