//! The board back end against a recording bus, and against plain files in temporary folders.

mod files;
mod recording;

use hyperstep_abi::{self as abi, Stamp};
use hyperstep_image::{Contents, Section, SectionKind, Symbol, SymbolKind};
use hyperstep_isa::map;

const CODE: [u8; 7] = [1, 2, 3, 4, 5, 6, 7];
const DRAM_DATA: u32 = map::DRAM_BASE + 1;
const LAUNCH: u32 = 0x100;

/// An image that passes for a kernel, with sizes and addresses that are as odd as can be.
fn image_with(stamp: Option<Stamp>, extra: Option<Section>) -> Vec<u8> {
    let mut sections = vec![
        Section::new(".text", 0, SectionKind::Code, CODE.to_vec()),
        Section::new(".dram.data", DRAM_DATA, SectionKind::Data, vec![9; 10]),
        Section::zeroed(".dram.bss", DRAM_DATA + 10, 6),
    ];
    sections.extend(extra);
    let symbols = [(abi::LAUNCH_SYMBOL, LAUNCH), (abi::HEAP_START_SYMBOL, 0x200)]
        .map(|(name, address)| Symbol::new(name, address, 0, SymbolKind::Absolute));
    let notes = stamp.map(|stamp| (abi::STAMP_SECTION.into(), bytemuck::bytes_of(&stamp).to_vec()));
    let contents = Contents {
        sections,
        symbols: symbols.into(),
        notes: notes.into_iter().collect(),
        ..Contents::default()
    };
    hyperstep_image::write(&contents).unwrap()
}

fn image() -> Vec<u8> {
    image_with(Some(Stamp::CURRENT), None)
}
