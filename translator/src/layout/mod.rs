//! Gives code and data their addresses.
//!
//! Local memory holds the vectors, small variables, code, constants, other variables and the heap in that
//! order, with the stack at the top. What asks for a bank starts that bank, what is pinned to an address
//! lies there, and the rest flows around both.

mod contents;
mod debug_map;
mod encode;
mod pins;
mod stack;

use std::collections::BTreeMap;

use hyperstep_image::debug::MAP_SECTION;
use hyperstep_image::{Contents, SectionKind};
use hyperstep_isa::map::{BANK_SIZE, BANKS, DRAM_BASE, DRAM_SIZE, LOCAL_SIZE, VECTORS_SIZE};

use encode::{Addresses, Sized};
use pins::Pin;
use stack::StackNeeds;

use crate::debug::Preparation;
use crate::emit;
use crate::emit::Code;
use crate::error::{Error, Overflow};
use crate::ir::Target;
use crate::options::FixedLayout;
use crate::placement::Placement;
use crate::read::{Atom, Program, Region};

/// The end of the vectors and of what the vendor's loader writes.
const RESERVED: u32 = 0x100;

enum Content {
    Code(Sized),
    /// An atom's index.
    Data(usize),
}

/// Something that is placed as a whole.
struct Unit {
    content: Content,
    region: Region,
    kind: SectionKind,
    /// Whether it goes before the code, where short instructions can name its address.
    near: bool,
    pin: Option<Pin>,
    address: u64,
    size: u32,
}

impl Unit {
    fn target(&self) -> Target {
        match &self.content {
            Content::Code(code) => code.piece.target,
            Content::Data(atom) => Target::Data(*atom as u32),
        }
    }

    fn end(&self) -> u64 {
        self.address + u64::from(self.size)
    }

    fn flows_in(&self, region: Region) -> bool {
        self.region == region && self.pin.is_none()
    }

    /// Takes the first suitable address from `free` on, and returns the end.
    fn place(&mut self, program: &Program, free: u64) -> u64 {
        match &mut self.content {
            Content::Code(code) => {
                self.address = free.next_multiple_of(2);
                self.address += if code.piece.pads_entry && self.address % 8 == 6 { 2 } else { 0 };
                self.size = code.pad(self.address as u32);
            }
            Content::Data(atom) => {
                let atom = &program.atoms[*atom];
                // A piece cut from among code keeps its place within the section's alignment.
                let (alignment, phase) =
                    (u64::from(atom.alignment), u64::from(atom.address % atom.alignment));
                self.address = free + (phase + alignment - free % alignment) % alignment;
                self.size = atom.size;
            }
        }
        self.end()
    }
}

struct Layout<'a> {
    program: &'a Program<'a>,
    units: Vec<Unit>,
    addresses: Addresses,
    stack: StackNeeds,
    stack_top: u32,
    /// Whether variables start a new bank, so that they do not hold up the fetching of code.
    spread: bool,
    fixed: Option<FixedLayout>,
}

pub fn lay_out(
    program: &Program,
    placement: &Placement,
    code: Code,
    fixed: Option<FixedLayout>,
    prepared: Option<Preparation>,
) -> Result<Contents<'static>, Error> {
    let stack = StackNeeds::new(&code);
    // A bare program finds zeros where Linux would put its arguments.
    let stack_top = LOCAL_SIZE - if code.roots.stack_guard.is_some() { 0 } else { 16 };
    let stack_top = fixed.map_or(stack_top, |fixed| fixed.stack_top.min(LOCAL_SIZE));
    let mut addresses = Addresses::default();
    addresses.0.extend([
        (Target::StackTop, stack_top),
        (Target::StackReserve, stack.reserve),
        (Target::StackMargin, stack.margin),
    ]);
    let checked = code.checked.iter().filter(|&&f| placement.region(Target::Function(f)).is_some());
    addresses.0.extend(checked.map(|&function| (Target::StackNeed(function), stack.of(function))));
    // A heap or a stack of unknown depth has better use for every free byte.
    let names_heap = |piece: &emit::Piece| {
        piece.items.iter().any(|item| matches!(item, emit::Item::Address(_, Target::HeapStart, _)))
    };
    let in_banks = code.pieces.iter().any(|piece| matches!(piece.region, Region::Bank(_)))
        || (0..program.atoms.len()).any(|atom| {
            matches!(placement.region(Target::Data(atom as u32)), Some(Region::Bank(_)))
        });
    let can_spare_room = code.roots.stack_guard.is_none()
        && stack.bounded
        && !in_banks
        && fixed.is_none()
        && !code.pieces.iter().any(names_heap);
    let mut layout = Layout {
        program,
        units: units(program, placement, code, fixed.is_none()),
        addresses,
        stack,
        stack_top,
        spread: false,
        fixed,
    };
    layout.settle();
    layout.check()?;
    let spare = layout
        .stack_top
        .saturating_sub(layout.addresses.of(Target::HeapStart) + layout.stack.reserve);
    if can_spare_room && spare > BANK_SIZE + BANK_SIZE / 4 {
        layout.spread = true;
        layout.settle();
        layout.check()?;
    }
    let mut contents = contents::contents(&layout);
    let map = prepared.map(|prepared| debug_map::debug_map(&layout, prepared));
    contents.notes.extend(map.map(|map| (MAP_SECTION.into(), map.to_bytes())));
    Ok(contents)
}

fn units(program: &Program, placement: &Placement, code: Code, may_be_near: bool) -> Vec<Unit> {
    let nearest = if may_be_near { nearest_atoms(program, placement, &code) } else { Vec::new() };
    let is_near = |atom: usize| nearest.contains(&atom) || code.near.contains(atom as u32);
    let mut pieces = code.pieces;
    // The heap shares a bank with the last code, and accesses there hold up its fetching.
    pieces.sort_by_key(|piece| {
        std::cmp::Reverse((piece.contention as usize * 1024).div_ceil(piece.items.len()))
    });
    pieces.insert(0, emit::vectors(&code.roots));
    if pieces.iter().any(|piece| piece.region == Region::Dram) {
        pieces.push(emit::gateway());
    }
    let unit = |content, region, kind| Unit {
        content,
        region,
        kind,
        near: false,
        pin: None,
        address: 0,
        size: 0,
    };
    let pieces = pieces.into_iter().map(|piece| (piece.region, Sized::new(piece)));
    let mut units: Vec<_> =
        pieces.map(|(region, code)| unit(Content::Code(code), region, SectionKind::Code)).collect();
    for kind in [SectionKind::Constants, SectionKind::Data, SectionKind::Zeroed] {
        for (index, atom) in program.atoms.iter().enumerate() {
            let own_kind = match (atom.writable, atom.bytes.is_empty() && atom.size > 0) {
                (_, true) => SectionKind::Zeroed,
                (true, false) => SectionKind::Data,
                (false, false) => SectionKind::Constants,
            };
            let region = placement.region(Target::Data(index as u32)).filter(|_| own_kind == kind);
            let near = is_near(index);
            units.extend(
                region.map(|region| Unit { near, ..unit(Content::Data(index), region, kind) }),
            );
        }
    }
    for unit in &mut units {
        unit.pin = Pin::of(program, unit);
    }
    units.sort_by_key(|unit| {
        let is_nearest = matches!(unit.content, Content::Data(atom) if nearest.contains(&atom));
        (unit.pin.as_ref().map(Pin::order), !is_nearest, !unit.near)
    });
    units
}

/// The variables that local code names most often for their size, as many as fit below address 256.
fn nearest_atoms(program: &Program, placement: &Placement, code: &Code) -> Vec<usize> {
    let mut mentions: BTreeMap<usize, u32> = BTreeMap::new();
    for item in code
        .pieces
        .iter()
        .filter(|piece| piece.region != Region::Dram)
        .flat_map(|piece| &piece.items)
    {
        if let emit::Item::Address(_, target @ Target::Data(atom), _) = *item
            && placement.region(target) == Some(Region::Local)
        {
            *mentions.entry(atom as usize).or_default() += 1;
        }
    }
    let mut atoms: Vec<_> =
        mentions.keys().copied().filter(|&atom| program.stands_alone(atom)).collect();
    atoms.sort_by_key(|atom| u64::from(program.atoms[*atom].size) * 16 / u64::from(mentions[atom]));
    let mut room = 0x100 - VECTORS_SIZE;
    atoms.retain(|&atom| {
        let Atom { size, alignment, writable, .. } = program.atoms[atom];
        let rest = room.checked_sub(size.saturating_add(alignment / 2)).filter(|_| writable);
        rest.inspect(|&rest| room = rest).is_some()
    });
    atoms
}

impl Layout<'_> {
    fn dram_start(&self) -> u32 {
        self.fixed.map_or(DRAM_BASE, |fixed| fixed.dram_start)
    }

    fn settle(&mut self) {
        self.place();
        while self.grow() {
            self.place();
        }
    }

    fn place(&mut self) {
        let program = self.program;
        let (dram_start, mut taken) = (self.dram_start(), self.place_pinned());
        let mut fill = |region, start: u64| {
            let units = self.units.iter_mut().filter(|unit| unit.flows_in(region));
            units.fold(start, |free, unit| unit.place(program, free))
        };
        fill(Region::Dram, dram_start.into());
        for bank in 0..BANKS {
            let start = u64::from(bank * BANK_SIZE);
            taken.push(start..fill(Region::Bank(bank), start));
        }
        taken.extend(self.fixed.map(|_| 0..RESERVED.into()));
        taken.retain(|range| !range.is_empty() && range.start < LOCAL_SIZE.into());
        taken.sort_by_key(|range| range.start);
        // The free stretches of local memory. The last has no end, so that everything gets a place.
        let mut gaps: Vec<std::ops::Range<u64>> = Vec::new();
        for range in taken {
            let reached = gaps.last().map_or(0, |gap| gap.start);
            gaps.last_mut().into_iter().for_each(|gap| gap.end = range.start);
            gaps.push(range.end.max(reached)..u64::MAX);
        }
        let mut spread = self.spread;
        for unit in self.units.iter_mut().filter(|unit| unit.flows_in(Region::Local)) {
            let is_variable =
                matches!(unit.kind, SectionKind::Data | SectionKind::Zeroed) && !unit.near;
            if is_variable && std::mem::take(&mut spread) {
                gaps[0].start = gaps[0].start.next_multiple_of(BANK_SIZE.into());
            }
            if let Some(gap) = gaps.iter_mut().find(|gap| unit.place(program, gap.start) <= gap.end)
            {
                gap.start = unit.end();
            }
        }
        let flowing = self.units.iter().filter(|unit| unit.flows_in(Region::Local));
        let heap_start = match self.fixed {
            Some(_) => flowing.map(Unit::end).max(),
            None => gaps.last().map(|gap| gap.start),
        };
        let heap_start = heap_start.unwrap_or(0).next_multiple_of(8);
        self.addresses.0.insert(Target::HeapStart, heap_start as u32);
        for unit in &self.units {
            match &unit.content {
                Content::Code(code) => code.define_labels(unit.address as u32, &mut self.addresses),
                Content::Data(_) => _ = self.addresses.0.insert(unit.target(), unit.address as u32),
            }
        }
    }

    fn grow(&mut self) -> bool {
        let mut grown = false;
        for unit in &mut self.units {
            if let Content::Code(code) = &mut unit.content {
                grown |= code.grow(unit.address as u32, &self.addresses);
            }
        }
        grown
    }

    fn check(&self) -> Result<(), Error> {
        let stack = self.stack.reserve.saturating_add(LOCAL_SIZE - self.stack_top);
        self.check_memory(
            "shared DRAM",
            |unit| unit.flows_in(Region::Dram),
            DRAM_BASE,
            DRAM_SIZE,
            0,
        )?;
        self.check_pinned()?;
        for bank in 0..BANKS {
            let is_inside = |unit: &Unit| unit.region == Region::Bank(bank);
            self.check_memory(&format!("bank {bank}"), is_inside, bank * BANK_SIZE, BANK_SIZE, 0)?;
        }
        self.check_memory(
            "a core's 32 KiB of local memory",
            |unit| unit.region != Region::Dram && !unit.is_pinned_from(self.stack_top),
            0,
            LOCAL_SIZE,
            stack,
        )
    }

    fn check_memory(
        &self,
        memory: &str,
        is_inside: impl Fn(&Unit) -> bool,
        start: u32,
        available: u32,
        stack: u32,
    ) -> Result<(), Error> {
        const MOST_LISTED: usize = 8;
        let inside = || self.units.iter().filter(|unit| is_inside(unit));
        let needed = inside().map(|unit| unit.end() - u64::from(start)).max().unwrap_or(0)
            + u64::from(stack);
        if needed <= available.into() {
            return Ok(());
        }
        let symbols = inside().flat_map(|unit| contents::occupants(self.program, unit));
        let mut largest: Vec<_> = symbols.collect();
        largest.sort_by_key(|&(_, size)| std::cmp::Reverse(size));
        largest.truncate(MOST_LISTED);
        let mut sections = BTreeMap::new();
        for unit in inside().filter(|unit| unit.size > 0) {
            *sections.entry(contents::section_name(unit)).or_default() += u64::from(unit.size);
        }
        let in_bank = |bank: u32| {
            let [start, end] = [bank, bank + 1].map(|bank| u64::from(bank * BANK_SIZE));
            inside().map(|unit| unit.end().min(end).saturating_sub(unit.address.max(start))).sum()
        };
        let banks = (0..BANKS).filter(|_| available == LOCAL_SIZE).map(in_bank).collect();
        let chain = self.stack.deepest_chain().filter(|_| stack > 0);
        let deepest = chain
            .map(|(target, bytes)| (contents::display_name(self.program, target), bytes))
            .collect();
        Err(Error::DoesNotFit(Box::new(Overflow {
            memory: memory.into(),
            available,
            needed,
            stack,
            banks,
            sections: sections.into_iter().collect(),
            largest,
            deepest,
            fits_untuned: false,
        })))
    }
}
