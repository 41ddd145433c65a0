//! Scratch memory on every core and in DRAM, and bare access to it and to the DMA engine.

use hyperstep_kernel::bsp::ebsp_ext_malloc;
use hyperstep_kernel::chip::{read_special, special, write_special};
use hyperstep_kernel::prelude::*;

/// The size of each piece of scratch memory.
pub const BYTES: usize = 1024;
const MOST_CORES: usize = 16;

pub const DMA_MESSAGE_MODE: u32 = 1 << 10;
const DMA_ENABLED_MASTER: u32 = 3;
const DMA_STARTUP: u32 = 1 << 3;

/// An address in scratch memory. Only [`Bench`] makes them, so reading and writing are safe.
#[derive(Clone, Copy)]
pub struct Scratch(usize);

impl Scratch {
    pub fn address(self) -> usize {
        self.0
    }

    /// Item `index`, which wraps round to stay inside.
    pub fn pointer<T>(self, index: usize) -> *mut T {
        (self.0 + index * size_of::<T>() % BYTES) as *mut T
    }

    pub fn read<T: bytemuck::Pod>(self, index: usize) -> T {
        // SAFETY: the item is aligned and in scratch memory.
        unsafe { self.pointer::<T>(index).read_volatile() }
    }

    pub fn write<T: bytemuck::Pod>(self, index: usize, value: T) {
        // SAFETY: the item is aligned and in scratch memory.
        unsafe { self.pointer::<T>(index).write_volatile(value) }
    }

    /// Sets word i to `first + i`, and waits until the last has landed.
    pub fn fill(self, first: u32) {
        (0..BYTES / 4).for_each(|index| self.write(index, first + index as u32));
        while self.read::<u32>(BYTES / 4 - 1) != first + BYTES as u32 / 4 - 1 {}
    }

    /// Counts the words that `fill` would change, from the last, which a copy brings latest.
    pub fn differences(self, first: u32) -> u32 {
        (0..BYTES / 4)
            .rev()
            .filter(|&index| self.read::<u32>(index) != first + index as u32)
            .count() as u32
    }
}

pub struct Bench {
    pub world: World,
    /// This core's scratch memory, by its local address.
    pub local: Scratch,
    /// A second piece.
    pub spare: Scratch,
    /// For each core, the global address of its `local`, and its piece of DRAM.
    places: [[u32; 2]; MOST_CORES],
    _memory: Buffer<u64>,
}

impl Bench {
    /// All scratch memory but the spare starts as zeros.
    pub fn new(world: World) -> Result<Self> {
        let mut memory = Buffer::<u64>::new(2 * BYTES / 8)?;
        let local = memory.as_mut_ptr() as usize;
        // One core allocates for all, so that a broken lock spoils no experiment but its own.
        let all = if world.pid() == 0 { ebsp_ext_malloc(MOST_CORES * BYTES) as u32 } else { 0 };
        let all = world.broadcast(0, all) as usize;
        assert!(all != 0);
        let dram = Scratch(all + world.pid() * BYTES);
        dram.fill(1);
        (0..BYTES / 4).for_each(|index| dram.write(index, 0_u32));
        while dram.read::<u32>(BYTES / 4 - 1) != 0 {}
        let own = [read_special::<{ special::COREID }>() << 20 | local as u32, dram.0 as u32];
        let mut places = [[0; 2]; MOST_CORES];
        world.all_gather(&[own], &mut places[..world.nprocs()]);
        world.barrier();
        Ok(Self {
            world,
            local: Scratch(local),
            spare: Scratch(local + BYTES),
            places,
            _memory: memory,
        })
    }

    pub fn pid(&self) -> usize {
        self.world.pid()
    }

    pub fn next(&self) -> usize {
        (self.pid() + 1) % self.world.nprocs()
    }

    pub fn local_of(&self, pid: usize) -> Scratch {
        Scratch(self.places[pid][0] as usize)
    }

    pub fn dram_of(&self, pid: usize) -> Scratch {
        Scratch(self.places[pid][1] as usize)
    }
}

/// Copies all of `from` to `to` on a DMA channel, in rows of 16 items of `1 << size` bytes, and
/// returns when the channel is idle. The runtime has nothing queued during an experiment.
pub fn dma(channel: usize, to: Scratch, from: Scratch, size: u32, mode: u32) {
    #[repr(align(8))]
    struct Descriptor(#[expect(dead_code, reason = "the hardware reads it")] [u32; 6]);

    let (strides, rows) = (0x1_0001 << size, BYTES as u32 >> size >> 4);
    let config = DMA_ENABLED_MASTER | size << 5 | mode;
    let descriptor =
        Descriptor([config, strides, rows << 16 | 16, strides, from.0 as u32, to.0 as u32]);
    let command = (core::hint::black_box(&raw const descriptor) as u32) << 16 | DMA_STARTUP;
    // SAFETY: the channel is idle, both ends are scratch memory, and the descriptor outlives the wait.
    unsafe {
        if channel == 0 {
            write_special::<{ special::DMA0CONFIG }>(command);
            while read_special::<{ special::DMA0STATUS }>() & 0xF != 0 {}
        } else {
            write_special::<{ special::DMA1CONFIG }>(command);
            while read_special::<{ special::DMA1STATUS }>() & 0xF != 0 {}
        }
    }
    core::hint::black_box(&descriptor);
}

/// Clears and sets bits of CONFIG.
pub fn configure(clear: u32, set: u32) {
    let old = read_special::<{ special::CONFIG }>();
    // SAFETY: callers change only timer 1's mode and clock gating, which the runtime leaves alone.
    unsafe { write_special::<{ special::CONFIG }>(old & !clear | set) };
}

pub fn load_timer(count: u32) {
    // SAFETY: timer 1 is the program's.
    unsafe { write_special::<{ special::CTIMER1 }>(count) }
}

/// Has timer 1 count cycles down from `count`.
pub fn start_timer(count: u32) {
    load_timer(count);
    configure(0xF << 8, 1 << 8);
}

pub fn timer() -> u32 {
    read_special::<{ special::CTIMER1 }>()
}

/// Takes at least this many cycles, and less than twenty times as many.
pub fn dawdle(cycles: u32) {
    for pass in 0..cycles {
        core::hint::black_box(pass);
    }
}
