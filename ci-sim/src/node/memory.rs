//! A core's local memory, with the records that let a batch be taken back.

use std::mem::offset_of;
use std::ops::Range;

use hyperstep_isa::map::LOCAL_SIZE;
use hyperstep_isa::pipeline::MIN_LOOP_INSTRUCTIONS;
use hyperstep_isa::{Size, Width};

use super::accesses::Accesses;
use crate::fault::LoopRule;

const SIZE: usize = LOCAL_SIZE as usize;
/// Memory is tracked in lines of eight bytes, which no access crosses.
const LINES: usize = SIZE / 8;
/// Beyond so many written lines of code, it is as quick to vet all of it again.
const MOST_WRITTEN_LINES: usize = 64;
const PROTECTED_PAGE: u32 = 4096;

const HOLDS_CODE: u8 = 1;
const PROTECTED: u8 = 2;
/// All that an instruction which starts in the line can consist of counts as code.
const FETCHED: u8 = 4;

const fn line(offset: u32) -> usize {
    offset as usize / 8 % LINES
}

/// Where an item lies in its line, in bits, and the mask of so many.
#[inline(always)]
const fn lane(offset: u32, size: Size) -> (u32, u64) {
    const MASKS: &[u64; 4] = &[0xFF, 0xFFFF, 0xFFFF_FFFF, u64::MAX];
    (8 * (offset & (8 - size.bytes())), MASKS[size as usize])
}

/// What a line held before a store.
#[derive(Clone, Copy)]
#[repr(C, packed(2))]
pub(crate) struct Undo {
    pub old: u64,
    pub line: u16,
}

/// How much of the compiled code's source this memory has been seen to hold.
#[derive(Default)]
pub(crate) struct Vetted {
    pub generation: u32,
    pub halfwords: usize,
    /// The addresses of the lines of code that have been written since.
    pub written_lines: Vec<u16>,
}

#[derive(Clone)]
#[repr(C, align(64))]
pub(crate) struct Lines {
    bytes: [u8; SIZE],
    /// Why a store to a line is more than a store.
    guards: [u8; LINES],
}

impl Lines {
    // Where compiled code finds the fields.
    pub const BYTES: usize = offset_of!(Lines, bytes);
    pub const GUARDS: usize = offset_of!(Lines, guards);
}

#[repr(C)]
pub(crate) struct Memory {
    pub vetted: Vetted,
    sound_loops: Vec<(u32, u32)>,
    /// For this batch's stores. The interpreter leaves out those that change nothing.
    undo: Vec<Undo>,
    pub accesses: Accesses,
    pub lines: Lines,
}

impl Memory {
    pub fn new() -> Memory {
        Memory {
            lines: Lines { bytes: [0; SIZE], guards: [0; LINES] },
            accesses: Accesses::EMPTY,
            undo: Vec::new(),
            vetted: Vetted::default(),
            sound_loops: Vec::new(),
        }
    }

    /// A copy that has yet to show its code to a compiler.
    pub fn fork(&self) -> Memory {
        Memory {
            lines: self.lines.clone(),
            accesses: self.accesses.clone(),
            undo: self.undo.clone(),
            vetted: Vetted::default(),
            sound_loops: Vec::new(),
        }
    }

    pub fn bytes(&self) -> &[u8; SIZE] {
        &self.lines.bytes
    }

    /// For a memory from which nothing has run.
    pub fn bytes_mut(&mut self) -> &mut [u8; SIZE] {
        &mut self.lines.bytes
    }

    /// Whether an address is an aligned item in local memory.
    #[inline(always)]
    pub fn holds(address: u32, size: Size) -> bool {
        address & !(LOCAL_SIZE - size.bytes()) == 0
    }

    #[inline(always)]
    pub fn get(&self, offset: u32, size: Size) -> u64 {
        let (start, length) =
            ((offset & (LOCAL_SIZE - size.bytes())) as usize, size.bytes() as usize);
        let mut item = [0; 8];
        item[..length].copy_from_slice(&self.lines.bytes[start..start + length]);
        u64::from_le_bytes(item)
    }

    #[inline(always)]
    fn put(&mut self, offset: u32, size: Size, value: u64) {
        let (start, length) =
            ((offset & (LOCAL_SIZE - size.bytes())) as usize, size.bytes() as usize);
        self.lines.bytes[start..start + length].copy_from_slice(&value.to_le_bytes()[..length]);
    }

    /// Writes an item for good, whatever its line holds, and gives what was there.
    #[inline(always)]
    pub fn set(&mut self, offset: u32, size: Size, value: u64) -> u64 {
        self.forget_code(offset);
        let line = self.get(offset, Size::Double);
        if size == Size::Double {
            self.put(offset, Size::Double, value);
            return line;
        }
        let (shift, mask) = lane(offset, size);
        self.put(offset, Size::Double, line & !(mask << shift) | (value & mask) << shift);
        line >> shift & mask
    }

    /// Does what [`Memory::get`] does, and sooner where the size is not a constant.
    #[inline(always)]
    pub fn item(&self, offset: u32, size: Size) -> u64 {
        let (shift, mask) = lane(offset, size);
        self.get(offset, Size::Double) >> shift & mask
    }

    pub fn set_bytes(&mut self, offset: u32, data: &[u8]) {
        self.lines.bytes[offset as usize..][..data.len()].copy_from_slice(data);
        for line_start in (offset & !7..offset + data.len() as u32).step_by(8) {
            self.forget_code(line_start);
        }
    }

    #[inline(always)]
    pub fn load(&mut self, offset: u32, size: Size, cycle: u64) -> u64 {
        self.accesses.note(offset, false, cycle);
        self.get(offset, size)
    }

    /// A store by the core, to a line that is not [protected](Memory::is_protected).
    #[inline(always)]
    pub fn store(&mut self, offset: u32, size: Size, value: u64, cycle: u64) {
        self.forget_code(offset);
        self.accesses.note(offset, true, cycle);
        let old = self.get(offset, Size::Double);
        if self.get(offset, size) != value {
            self.undo.push(Undo { old, line: line(offset) as u16 });
            self.put(offset, size, value);
        }
    }

    /// Where compiled code can write so many more undos.
    #[inline]
    pub fn room_for_undos(&mut self, count: usize) -> *mut Undo {
        self.undo.reserve(count);
        self.undo.spare_capacity_mut().as_mut_ptr().cast()
    }

    /// # Safety
    /// So many undos must have been written to [that room](Memory::room_for_undos).
    #[inline]
    pub unsafe fn count_undos(&mut self, count: usize) {
        // SAFETY: The caller has initialised them.
        unsafe { self.undo.set_len(self.undo.len() + count) }
    }

    /// Makes a write to an address count as one to code.
    #[inline]
    pub fn guard_code(&mut self, offset: u32) {
        self.lines.guards[line(offset)] |= HOLDS_CODE;
    }

    #[inline(always)]
    pub fn is_guarded(&self, offset: u32) -> bool {
        self.lines.guards[line(offset)] != 0
    }

    #[inline(always)]
    pub fn is_protected(&self, offset: u32) -> bool {
        self.lines.guards[line(offset)] & PROTECTED != 0
    }

    /// Makes read-only the pages whose bits are set.
    pub fn protect(&mut self, pages: u32) {
        for (page, guards) in self.lines.guards.chunks_mut(line(PROTECTED_PAGE)).enumerate() {
            let protected = if pages >> page & 1 != 0 { PROTECTED } else { 0 };
            guards.iter_mut().for_each(|guard| *guard = *guard & !PROTECTED | protected);
        }
    }

    /// It grows with each store that changes something, and with no other that is interpreted.
    pub fn changes(&self) -> usize {
        self.undo.len()
    }

    /// Whether this batch's stores seem to have changed nothing, by the first and the last.
    pub fn seems_unchanged(&self) -> bool {
        let is_intact =
            |&Undo { old, line }: &Undo| self.get(8 * u32::from(line), Size::Double) == old;
        self.undo.first().is_none_or(is_intact) && self.undo.last().is_none_or(is_intact)
    }

    #[inline(always)]
    pub fn keep_stores(&mut self) {
        self.undo.clear();
    }

    /// Takes back the batch's stores, and its record of accesses in `cycles`.
    pub fn undo_stores(&mut self, cycles: Range<u64>) {
        while let Some(Undo { old, line }) = self.undo.pop() {
            self.set(8 * u32::from(line), Size::Double, old);
        }
        self.accesses.forget(cycles);
    }

    #[inline(always)]
    fn width_at(&self, offset: u32) -> Width {
        Width::of(self.get(offset, Size::Half) as u16)
    }

    /// The bits from an even offset on, whose instruction counts as code from now on.
    #[inline(always)]
    pub fn fetch(&mut self, pc: u32) -> u32 {
        if self.lines.guards[line(pc)] & FETCHED == 0 {
            self.guard_fetched_line(pc);
        }
        match self.lines.bytes.get(pc as usize..).and_then(<[u8]>::first_chunk) {
            Some(&bytes) => u32::from_le_bytes(bytes),
            None => (self.get(pc, Size::Half) | self.get(pc + 2, Size::Half) << 16) as u32,
        }
    }

    #[cold]
    fn guard_fetched_line(&mut self, pc: u32) {
        self.lines.guards[line(pc)] |= HOLDS_CODE | FETCHED;
        // What a halfword of zeros means depends on the next one.
        let last = pc | 6;
        if self.width_at(last) == Width::Long || self.get(last, Size::Half) == 0 {
            self.guard_code(last + 2);
        }
    }

    #[inline(always)]
    fn forget_code(&mut self, offset: u32) {
        if self.lines.guards[line(offset)] & HOLDS_CODE != 0 {
            self.forget_line(line(offset));
        }
    }

    #[cold]
    fn forget_line(&mut self, line: usize) {
        self.lines.guards[line] &= PROTECTED;
        // The instruction just before the line may reach into it.
        self.lines.guards[(line + LINES - 1) % LINES] &= !FETCHED;
        self.sound_loops.clear();
        if self.vetted.written_lines.len() == MOST_WRITTEN_LINES {
            self.vetted = Vetted::default();
        }
        self.vetted.written_lines.push(8 * line as u16);
    }

    /// Checks the rules for the shape of a hardware loop. Outside local memory, the widths of its
    /// instructions go unchecked.
    pub fn check_loop(&mut self, start: u32, end: u32) -> Result<(), LoopRule> {
        if self.sound_loops.contains(&(start, end)) {
            return Ok(());
        }
        let mut body = (start..=end.min(LOCAL_SIZE - 2)).step_by(4);
        if !start.is_multiple_of(8) {
            Err(LoopRule::StartAlignment)
        } else if body.any(|pc| self.width_at(pc) == Width::Short) {
            Err(LoopRule::ShortInstruction)
        } else if end % 8 != 4 {
            Err(LoopRule::EndAlignment)
        } else if end.saturating_sub(start) / 4 + 1 < MIN_LOOP_INSTRUCTIONS {
            Err(LoopRule::TooShort)
        } else {
            for pc in (start..=end.min(LOCAL_SIZE - 2)).step_by(8) {
                self.guard_code(pc);
            }
            self.sound_loops.push((start, end));
            Ok(())
        }
    }
}
