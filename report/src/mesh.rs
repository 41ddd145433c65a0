//! The mesh as a heat map: how busy each core was, and what each link carried.

use std::collections::BTreeMap;
use std::fmt::{self, Formatter};

use hyperstep_sim::Direction;

use super::runs::Runs;
use super::text::{grouped, percent, short};

/// The distance between two cores, and the side of one.
const PITCH: f64 = 100.0;
const SIDE: f64 = 52.0;

pub fn write(f: &mut Formatter<'_>, runs: &Runs, columns: usize) -> fmt::Result {
    let mut links = BTreeMap::<(usize, Direction), u64>::new();
    let (mut read, mut written) = (0, 0);
    for (_, statistics) in runs.statistics() {
        for link in &statistics.links {
            *links.entry((link.core, link.direction)).or_default() += link.bytes;
        }
        read += statistics.off_chip_read_bytes;
        written += statistics.off_chip_written_bytes;
    }
    let busiest = links.values().copied().max().unwrap_or(0);

    write!(f, "<h2>Mesh</h2>\n<p>Each core shows the share of its time that was work.")?;
    if busiest > 0 {
        let [busiest, read, written] = [busiest, read, written].map(grouped);
        write!(
            f,
            " The boldest arrow carried {busiest} bytes. Arrows on the right lead off the chip, \
             which read {read} bytes from DRAM and wrote {written}, this profile's records included."
        )?;
    }
    writeln!(f, "</p>")?;

    let columns = columns.max(1);
    let nodes = links.keys().map(|&(core, _)| core + 1).fold(runs.cores(), usize::max);
    let rows = nodes.div_ceil(columns);
    let (width, height) = (columns as f64 * PITCH + PITCH / 2.0, rows as f64 * PITCH);
    write!(f, r#"<svg class="mesh" role="img" aria-label="Work by core and traffic by link" "#)?;
    writeln!(f, r#"width="{width}" viewBox="0 0 {width} {height}">"#)?;
    let centre = |core: usize| {
        let [x, y] = [core % columns, core / columns].map(|index| (index as f64 + 0.5) * PITCH);
        format!("translate({x} {y})")
    };
    for core in 0..rows * columns {
        writeln!(f, r#"<g transform="{}">"#, centre(core))?;
        write_core(f, runs, core)?;
        writeln!(f, "</g>")?;
    }
    for (&(core, direction), &bytes) in links.iter().filter(|&(_, &bytes)| bytes > 0) {
        let (angle, name) = match direction {
            Direction::East => (0, "east"),
            Direction::South => (90, "south"),
            Direction::West => (180, "west"),
            Direction::North => (270, "north"),
        };
        // The root keeps light traffic visible beside the links that lead to DRAM.
        let heat = (bytes as f64 / busiest as f64).sqrt();
        let (half, opacity) = (0.5 + 5.5 * heat, 0.25 + 0.75 * heat);
        let (tail, tip) = (SIDE / 2.0 + 3.0, PITCH - SIDE / 2.0 - 3.0);
        let neck = tip - 10.0;
        write!(f, r#"<path class="heat" opacity="{opacity:.2}" "#)?;
        write!(f, r#"transform="{} rotate({angle}) translate(0 11)" "#, centre(core))?;
        write!(
            f,
            r#"d="M{tail} -{half:.1}H{neck}v-3L{tip} 0L{neck} {:.1}v-3H{tail}z">"#,
            half + 3.0
        )?;
        writeln!(f, "<title>{}B {name} from core {core}</title></path>", short(bytes as f64))?;
    }
    writeln!(f, "</svg>")
}

fn write_core(f: &mut Formatter<'_>, runs: &Runs, core: usize) -> fmt::Result {
    let square = format!(r#"x="-{0}" y="-{0}" width="{SIDE}" height="{SIDE}" rx="6""#, SIDE / 2.0);
    write!(f, r#"<rect class="line" {square}/>"#)?;
    let Some(total) = runs.totals.get(core) else { return Ok(()) };
    let work = percent(total.work_cycles(), total.cycles());
    write!(f, r#"<rect class="work" {square} opacity="{:.2}"/>"#, work / 160.0)?;
    write!(f, r#"<text class="strong" y="-5">{core}</text>"#)?;
    write!(f, r#"<text class="strong" y="14" font-weight="600">{work:.0}%</text>"#)
}
