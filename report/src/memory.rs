//! The map of a core's local memory.

use std::fmt::{self, Formatter};

use hyperstep_image::{Image, SectionKind};
use hyperstep_isa::map::{BANK_SIZE, BANKS, LOCAL_SIZE};

use super::table::{self, Cell};
use super::text::{Escaped, grouped};

const BYTES_PER_PIXEL: f64 = 34.0;
const MOST_SYMBOLS: usize = 8;

pub fn write(f: &mut Formatter<'_>, image: &Image) -> fmt::Result {
    let sizes = image.sizes();
    let stack = sizes.stack.bytes().min(LOCAL_SIZE);
    let free = LOCAL_SIZE.saturating_sub(sizes.local_bytes() + stack);
    let bound = if sizes.stack.unbounded.is_some() { "at least" } else { "at most" };
    let [local, stack_text, free, dram] =
        [sizes.local_bytes(), stack, free, sizes.dram_bytes()].map(|bytes| grouped(bytes.into()));
    writeln!(
        f,
        "<p>Code and statics take {local} bytes and the stack {bound} {stack_text}, which leaves \
         {free} for tokens and buffers. Another {dram} bytes of the image lie in DRAM.</p>"
    )?;
    write!(f, r#"<p class="legend"><i class="work"></i>code <i class="stream"></i>statics "#)?;
    writeln!(f, r#"<i class="sync"></i>stack</p>"#)?;

    let pixels = |bytes: u32| f64::from(bytes) / BYTES_PER_PIXEL;
    write!(f, r#"<svg role="img" aria-label="The use of local memory, by address" "#)?;
    writeln!(f, r#"viewBox="-1 -1 {:.0} 50">"#, pixels(LOCAL_SIZE) + 2.0)?;
    let sections = image.sections().iter().filter(|section| section.address < LOCAL_SIZE);
    let sections = sections.map(|section| {
        let class = if section.kind == SectionKind::Code { "work" } else { "stream" };
        (class, section.name.as_str(), section.address, section.size)
    });
    let stack_top = image.symbol("__hyperstep_stack_top").map_or(LOCAL_SIZE, |top| top.address);
    let stack = ("sync", "stack", stack_top.saturating_sub(stack), stack);
    for (class, name, address, bytes) in sections.chain([stack]) {
        let (x, width) = (pixels(address), pixels(bytes));
        write!(f, r#"<rect class="{class}" x="{x:.1}" width="{width:.1}" height="28">"#)?;
        writeln!(f, "<title>{}: {bytes} bytes at {address:#06x}</title></rect>", Escaped(name))?;
    }
    for bank in 0..BANKS {
        let (address, width) = (bank * BANK_SIZE, pixels(BANK_SIZE));
        let x = pixels(address);
        write!(f, r#"<rect class="line" x="{x:.1}" width="{width:.1}" height="28"/>"#)?;
        writeln!(f, r#"<text x="{x:.1}" y="44">{address:#06x}, bank {bank}</text>"#)?;
    }
    writeln!(f, "</svg>")?;

    let rows = sizes.local_symbols.iter().take(MOST_SYMBOLS).map(|symbol| {
        let bytes = symbol.size.into();
        [Cell::Name(symbol.demangled()), Cell::Count(bytes), Cell::Share(bytes, LOCAL_SIZE.into())]
    });
    table::write(f, ["Largest", "Bytes", "Share"], rows)
}
