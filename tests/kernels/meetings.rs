//! Meetings of neighbours, and barriers that must flush or notice a mistake, on any number of cores.
//!
//! The test finds the line that a failure should name by the comment at its end.
#![no_std]
#![no_main]

#[path = "meetings/case.rs"]
#[expect(dead_code, reason = "the host makes the values")]
mod case;

use core::hint::black_box;

use case::Case;
use hyperstep_kernel::bsp;
use hyperstep_kernel::prelude::*;

#[entry]
fn main(mut world: World) -> Result<()> {
    let [case, culprit] = world.argument::<[u32; 2]>()?;
    let (pid, cores) = (world.pid(), world.nprocs());
    let (errs, next, before) =
        (pid == culprit as usize, (pid + 1) % cores, (pid + cores - 1) % cores);
    let case = bytemuck::checked::cast(case);
    let named = [next, if errs && case == Case::OneSided { next } else { before }];
    let mut ring = world.neighbours(&named)?; // OneSided
    let mut inbox = [0u32; 2];
    match case {
        Case::Ring => {
            for lap in 0..20 {
                let word = |pid: usize| lap << 16 | pid as u32;
                ring.exchange(&mut inbox, |cores| {
                    cores.put(next, 0, &[word(pid)]);
                    cores.put(before, 1, &[!word(pid)]);
                });
                assert!(inbox == [word(before), !word(next)]);
                if lap % 3 == 0 {
                    ring.barrier();
                }
            }
        }
        Case::ThirdCore => read_what_a_third_core_wrote(&mut world),
        Case::LongBroadcast => broadcast_at_every_offset(&world, culprit as usize)?,
        Case::Stranger if errs => ring.exchange(&mut inbox, |cores| cores.put(pid, 0, &[1])), // Stranger
        Case::PutToStranger | Case::WordToStranger | Case::WordOutOfTeam => {
            let (array, halves) = (world.coarray::<u32>(2)?, world.team(pid % 2)?);
            let len = 1 + usize::from(case == Case::PutToStranger);
            if errs {
                let to = if case == Case::WordOutOfTeam { next } else { (pid + 2) % cores };
                array.put(to, 0, &inbox[..len]);
            }
            match case {
                Case::PutToStranger => ring.sync(&mut world), // PutToStranger
                Case::WordToStranger => black_box(&mut ring).sync(&mut world), // WordToStranger
                _ => halves.sync(&mut world),                 // WordOutOfTeam
            }
        }
        Case::Overrun if errs => ring.exchange(&mut inbox, |cores| cores.put(next, 2, &[1])), // Overrun
        Case::OtherItems if errs => ring.exchange(&mut [0f32], |_| ()), // OtherItems
        Case::Stranger | Case::Overrun | Case::OtherItems => ring.exchange(&mut inbox, |_| ()), // OtherItems
        Case::OtherCall if pid >= culprit as usize => world.sync(), // OtherCall
        Case::OtherCall => _ = black_box(world.broadcast(0, 1u32)), // OtherCall
        Case::OtherLength => {
            let len = 1 + usize::from(pid < culprit as usize);
            world.broadcast_slice(0, &mut inbox[..len]); // OtherLength
        }
        Case::EarlyEnd if pid < culprit as usize => world.barrier(), // EarlyEnd
        Case::EarlyEnd | Case::OneSided => {}
    }
    Ok(())
}

/// After a sync, a core reads from the next at once what the one after that has put there.
fn read_what_a_third_core_wrote(world: &mut World) {
    static mut AREA: u32 = 0;
    let (area, mut seen) = ((&raw mut AREA).cast::<u8>(), 0u32);
    let (next, before) =
        ((world.pid() + 1) % world.nprocs(), (world.pid() + world.nprocs() - 1) % world.nprocs());
    // SAFETY: The area is a static, and a sync or a barrier parts each write from the reads.
    unsafe {
        bsp::bsp_push_reg(area, 4);
        world.sync();
        for lap in 1..20u32 {
            if lap % 2 == 1 {
                bsp::bsp_put(before, (&raw const lap).cast(), area, 0, 4);
                world.sync();
            } else {
                bsp::bsp_hpput(before, (&raw const lap).cast(), area, 0, 4);
                world.barrier();
            }
            bsp::bsp_hpget(next, area, 0, (&raw mut seen).cast(), 4);
            assert!(seen == lap);
            world.barrier();
        }
    }
}

/// The slices start at the same offset on all cores, and then at different ones.
fn broadcast_at_every_offset(world: &World, root: usize) -> Result<()> {
    let mut bytes = Buffer::<u8>::new(400)?;
    for (lap, len) in [0, 1, 64, 65, 191, 192, 333, 384, 7, 130, 256, 392].into_iter().enumerate() {
        let start = (lap + if lap < 8 { 0 } else { world.pid() }) % 8;
        let byte = |index: usize| (index + lap) as u8 | 1;
        bytes.fill(0);
        if world.pid() == root {
            (0..len).for_each(|index| bytes[start + index] = byte(index));
        }
        world.broadcast_slice(root, &mut bytes[start..start + len]);
        let expected = |at: usize| if at.wrapping_sub(start) < len { byte(at - start) } else { 0 };
        assert!(bytes.iter().enumerate().rev().all(|(at, &found)| found == expected(at)));
    }
    Ok(())
}
