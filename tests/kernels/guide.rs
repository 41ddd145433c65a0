//! The examples of `docs/kernel.md`, which has to quote this very code. It runs on four cores.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::dma::Region;
use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{Halo, Team, blocks};

#[entry]
fn main(mut world: World) -> Result<()> {
    let pid = world.pid();
    assert!(rank_of_previous(&mut world)? == (pid + 3) % 4);
    assert!(third_column(&mut world)? == [2, 6, 10]);
    assert!(sum_of_guesses(&mut world) == if pid == 0 { 6 } else { 0 });
    assert!(sums(&world, pid as f32)? == [6.0, [1.0, 5.0][pid / 2]]);
    let mut spare = [0.0; 2];
    pass_right(&world, &[pid as f32; 2], &mut spare)?;
    assert!(spare[1] == (pid ^ 1) as f32);
    assert!(smooth(&world, pid as f32, 2)? == [1.0, 2.0][pid % 2]);
    let (row, values) = (world.team(pid / 2)?, world.coarray::<f32>(2)?);
    tell_the_leader(&mut world, &row, &values, pid as f32);
    assert!(pid % 2 == 1 || values.local(&world) == [pid as f32, pid as f32 + 1.0]);
    assert!(slope_down(&world)? == [1.0, -0.5][pid / 2]);
    double(&world)?;
    halve_in_place(&world)?;
    world.send_up(&project(&world, &[pid as f32; 4])?)
}

#[inline(never)]
fn rank_of_previous(world: &mut World) -> Result<usize> {
    let inbox = world.coarray::<usize>(1)?;
    let next = (world.pid() + 1) % world.nprocs();
    inbox.put(next, 0, &[world.pid()]);
    world.sync();
    Ok(inbox.local(world)[0])
}

#[inline(never)]
fn third_column(world: &mut World) -> Result<[u32; 3]> {
    let mut matrix = world.coarray::<u32>(3 * 4)?;
    matrix.local_mut(world).iter_mut().zip(0..).for_each(|(item, index)| *item = index);
    let mut column = [0; 3];
    // Three rows of one item, from item 2 on and 4 items apart.
    let region = Region::block(3, 1).source(2, 4);
    world.sync_with(&[matrix.get_into(0, &mut column, region)]);
    Ok(column)
}

#[inline(never)]
fn sum_of_guesses(world: &mut World) -> usize {
    let guesses = world.queue::<usize>();
    guesses.send(0, world.pid());
    world.sync();
    guesses.received(world).map(|(_sender, message)| message.value()).sum()
}

#[inline(never)]
fn sums(world: &World, own: f32) -> Result<[f32; 2]> {
    let row = world.team(world.square_grid()?.row())?;
    Ok([world.all_reduce(own, |x, y| x + y), row.all_reduce(own, |x, y| x + y)])
}

#[inline(never)]
fn pass_right(world: &World, block: &[f32], inbox: &mut [f32]) -> Result<()> {
    let right = world.square_grid()?.neighbour(0, 1);
    world.exchange(inbox, |cores| cores.put(right, 0, block));
    Ok(())
}

#[inline(never)]
fn smooth(world: &World, mut own: f32, steps: usize) -> Result<f32> {
    let ring = world.grid(1, world.nprocs())?;
    let (left, right) = (ring.neighbour(0, -1), ring.neighbour(0, 1));
    let (mut neighbours, mut theirs) = (world.neighbours(&[left, right])?, [0.0; 2]);
    for _ in 0..steps {
        neighbours.exchange(&mut theirs, |cores| {
            cores.put(right, 0, &[own]);
            cores.put(left, 1, &[own]);
        });
        own = (theirs[0] + theirs[1]) / 2.0;
    }
    Ok(own)
}

#[inline(never)]
fn tell_the_leader(world: &mut World, row: &Team, values: &Coarray<f32>, own: f32) {
    values.put(row.pid(0), row.rank(), &[own]);
    row.sync(world);
}

#[inline(never)]
fn slope_down(world: &World) -> Result<f32> {
    let grid = world.square_grid()?;
    let mut tile = world.tile::<f32>(grid, [1, 8], Halo::new(1))?;
    tile.copy_from(&[1.0 + grid.row() as f32; 8]);
    tile.refresh(world);
    Ok((tile[(1, 0)] - tile[(-1, 0)]) / 2.0)
}

#[inline(never)]
fn double(world: &World) -> Result<()> {
    let mut input = world.open::<f32>(1 + 2 * world.pid())?;
    let mut output = world.open::<f32>(2 + 2 * world.pid())?;
    while let Some(token) = input.move_down(Preload::Next)? {
        token.iter_mut().for_each(|x| *x *= 2.0);
        output.move_up(token)?;
    }
    Ok(())
}

#[inline(never)]
fn halve_in_place(world: &World) -> Result<()> {
    let mut stream = world.open::<f32>(1 + 2 * world.pid())?;
    while let Some(mut token) = stream.update()? {
        token.iter_mut().for_each(|x| *x *= 0.5);
    }
    Ok(())
}

#[inline(never)]
fn project(world: &World, own: &[f32]) -> Result<f32> {
    let (mut vectors, mut sum) = (world.open_shared::<f32>(0)?, 0.0);
    while let Some(vector) = vectors.move_down()? {
        sum += blocks::dot(vector, own);
    }
    Ok(sum)
}
