//! Loads an executable as Adapteva's loader would, and starts its cores.

use hyperstep_image::Image;
use hyperstep_isa::registers::interrupt;
use hyperstep_isa::{Instruction, Reg, Special, Width, map};
use hyperstep_sim::{Machine, Simulator};

use super::core::{Core, Error, Result};

pub(super) fn load_and_start(simulator: &mut Simulator, image: &Image, cores: usize) -> Result<()> {
    let machine = simulator.machine().clone();
    for segment in image.segments() {
        let mut bytes = segment.bytes.clone();
        bytes.resize(segment.size as usize, 0);
        let copies = if map::is_local(segment.address) { cores } else { 1 };
        for rank in 0..copies {
            let address = Core { simulator, rank }.global(segment.address);
            simulator
                .write(address, &bytes)
                .map_err(|_| Error::Misplaced { address: segment.address })?;
        }
    }
    for rank in 0..cores {
        let mut core = Core { simulator, rank };
        let mut words = start_up_settings(image, &machine, cores, rank);
        words.extend(jump_to_entry(image, core.global(0))?);
        words.into_iter().try_for_each(|(address, word)| core.write(address, word))?;
        core.write(Special::IMASK.offset(), !(1 << interrupt::SYNC))?;
    }
    (0..cores).try_for_each(|rank| {
        Core { simulator, rank }.write(Special::ILATST.offset(), 1 << interrupt::SYNC)
    })
}

/// A core starts at address 0, so an image that has nothing there gets a jump to its entry.
fn jump_to_entry(image: &Image, core_base: u32) -> Result<Vec<(u32, u32)>> {
    let (entry, d) = (image.entry(), Reg::LR);
    let jump = [
        Instruction::MovImm { d, imm: entry as u16 },
        Instruction::Movt { d, imm: (entry >> 16) as u16 },
        Instruction::Jr { n: d },
    ];
    let starts = image.segments().iter().map(|segment| segment.address);
    let offsets = starts.map(|start| if map::is_local(start) { start } else { start ^ core_base });
    let lowest = offsets.min().unwrap_or(u32::MAX);
    if lowest == 0 {
        return Ok(Vec::new());
    }
    if entry == 0 || lowest < 4 * jump.len() as u32 {
        return Err(Error::NoStart);
    }
    Ok((0..).step_by(4).zip(jump.into_iter().filter_map(|step| step.encode(Width::Long))).collect())
}

/// The words that programs built on Adapteva's `e-lib` expect in its three special sections.
fn start_up_settings(
    image: &Image,
    machine: &Machine,
    cores: usize,
    rank: usize,
) -> Vec<(u32, u32)> {
    const GROUP_OBJECT: u32 = 3;
    const MEMORY_OBJECT: u32 = 5;
    const E16G301: u32 = 0;
    const BSS_IS_ZERO: u32 = 1;
    let (origin, columns) = (machine.core_id(0), machine.columns().min(cores));
    let mut group = vec![GROUP_OBJECT, E16G301, origin.value(), origin.row(), origin.column()];
    group.extend(
        [cores.div_ceil(columns), columns, rank / columns, rank % columns].map(|n| n as u32),
    );

    let mut settings = Vec::new();
    for section in image.sections().iter().filter(|section| section.address < map::LOCAL_SIZE) {
        let words: &[u32] = match section.name.as_str() {
            // The longer names are those of ESDK 2015.1 and older.
            "workgroup_cfg" | "workgroup_config" => &group,
            "ext_mem_cfg" | "external_mem_config" => &[MEMORY_OBJECT, map::DRAM_BASE],
            "loader_cfg" => &[BSS_IS_ZERO],
            _ => continue,
        };
        let addresses = (section.address..).step_by(4).take(section.size as usize / 4);
        settings.extend(addresses.zip(words.iter().copied()));
    }
    settings
}
