//! Safe code at the edges of the API. Each case must work, or stop the run with the right failure.
//!
//! The test finds the line that a failure should name by the comment at its end.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

#[path = "edges/case.rs"]
#[expect(dead_code, reason = "the host makes the values")]
mod case;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt::{self, Display};
use core::hint::black_box;
use core::mem::forget;

use case::{Case, LONG_TOKEN};
use hyperstep_kernel::dma::{Region, Transfer};
use hyperstep_kernel::memory::{self, Heap};
use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{bsp, dram};

#[global_allocator]
static HEAP: Heap = Heap;

#[dram]
static SEVENS: [u64; LONG_TOKEN.div_ceil(8)] = [0x0707_0707_0707_0707; _];

#[entry]
fn main(mut world: World) -> Result<()> {
    match bytemuck::checked::cast(world.argument::<u32>()?) {
        Case::LargeVec => drop(black_box(Vec::<u32>::with_capacity(25_000))), // LargeVec
        Case::ManyBoxes => loop {
            forget(black_box(Box::new(7u64))); // ManyBoxes
        },
        Case::PanicAfterRefusal => {
            let refused = black_box(&mut Vec::<u8>::new()).try_reserve(100_000).is_err();
            assert!(!refused, "no room"); // PanicAfterRefusal
        }
        Case::AllocatingText => {
            let word = black_box(Box::new(*b"intact"));
            panic!("{}", Allocating(&*word)) // AllocatingText
        }
        Case::PanickingText => panic!("first{}", Panicking),
        Case::LongTextOnFullHeap => {
            let heap = fill_heap()?;
            panic!("{:?}", &heap[heap.len() - 4..]) // LongTextOnFullHeap
        }
        Case::PlainTextOnFullHeap => {
            let _heap = fill_heap()?;
            panic!("plain words") // PlainTextOnFullHeap
        }
        Case::SyncAfterEnd => {
            bsp::bsp_end();
            if world.pid() == 0 {
                world.sync(); // SyncAfterEnd
            }
        }
        Case::DifferentDrops => drop_different_variables(&mut world)?,
        Case::DifferentItems if world.pid() == 0 => drop(world.coarray::<u8>(8)?),
        Case::DifferentItems => drop(world.coarray::<u64>(1)?),
        Case::NestedExchange => world.exchange(&mut [0u8], |_| {
            world.exchange(&mut [0u8], |_| ()); // NestedExchange
        }),
        Case::ManyQueues => {
            let kept = world.queue::<u32>();
            for _ in 1..u16::MAX {
                world.queue::<u32>();
            }
            world.queue::<u32>().send(0, 1); // ManyQueues
            world.sync();
            assert!(kept.received(&world).next().is_none(), "a message went astray");
        }
        Case::WrappingPut => world.coarray::<u32>(4)?.put(0, 1 << 30, &[1]), // WrappingPut
        Case::WrappingRegion => {
            let region = Region::block(5, 1).source(0, 0).destination(0, 1 << 28);
            Transfer::fetch(world.arguments()?, &mut [0u32], region).run(); // WrappingRegion
        }
        Case::HugeLengths => {
            for len in black_box([1 << 29, (1 << 29) + 1, usize::MAX]) {
                assert!(Buffer::<u64>::new(len).is_err() && DramBuffer::<u64>::new(len).is_err());
                assert!(world.coarray::<u64>(len).is_err());
                assert!(world.open::<[u32; 2]>(1)?.move_up_draft(len).is_err());
            }
        }
        Case::EarlyDrops => drop_early(&mut world)?,
        Case::LongToken => {
            world.open::<u8>(0)?.move_up(&bytemuck::cast_slice(&SEVENS)[..LONG_TOKEN])?
        }
    }
    Ok(())
}

/// Allocates while it is being formatted.
struct Allocating<'a>(&'a [u8]);

impl Display for Allocating<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        drop(black_box(Box::new(*b"broken")));
        f.write_str(core::str::from_utf8(self.0).map_err(|_| fmt::Error)?)
    }
}

struct Panicking;

impl Display for Panicking {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        #[allow(clippy::recursive_format_impl, reason = "the recursion is what is tested")]
        {
            panic!("again{self}")
        }
    }
}

#[inline(always)]
fn fill_heap() -> Result<Buffer<u8>> {
    let mut heap = Buffer::new(memory::available())?;
    heap.fill(1);
    Ok(black_box(heap))
}

/// The two cores drop pairs whose places in the table have the same weighted sum.
fn drop_different_variables(world: &mut World) -> Result<()> {
    let mut variables = (0..35).map(|_| world.var(0u8).map(Some)).collect::<Result<Vec<_>>>()?;
    for index in [[0, 34], [1, 0]][world.pid()] {
        variables[index] = None;
    }
    world.sync();
    Ok(())
}

/// Lets go of each handle while something is on its way to it. Nothing may land in a later buffer.
fn drop_early(world: &mut World) -> Result<()> {
    const LEN: usize = 64;
    for release in [drop, forget] {
        let mut array = world.coarray::<u32>(LEN)?;
        array.local_mut(world).fill(1);
        array.put(1 - world.pid(), 0, &[2; LEN]);
        let future = array.get(1 - world.pid(), 0, LEN)?;
        let mut stream = world.open::<u32>(1 + world.pid())?;
        stream.move_down(Preload::Next)?;
        release((array, future, stream));
        let later = (0..6).map(|_| Buffer::<u32>::new(LEN)).collect::<Result<Vec<_>>>()?;
        world.sync();
        assert!(later.iter().all(|buffer| buffer.iter().all(|&item| item == 0)));
    }
    Ok(())
}
