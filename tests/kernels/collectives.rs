//! Calls every collective and typed BSP operation, and sends each result up.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::prelude::*;

/// Each core's `length` bytes differ from every other's. The test makes the same.
fn part(pid: usize, length: usize) -> Result<Buffer<u8>> {
    let mut bytes = Buffer::new(length)?;
    for (index, byte) in bytes.iter_mut().enumerate() {
        *byte = (pid * 37 + index + index / 251) as u8;
    }
    Ok(bytes)
}

#[entry]
fn main(mut world: World) -> Result<()> {
    let [root, length] = world.argument::<[u32; 2]>()?.map(|number| number as usize);
    values(&world, root)?;
    slices(&world, root, length)?;
    variables(&mut world)
}

fn values(world: &World, root: usize) -> Result<()> {
    // Composing the maps x -> ax + b is associative but does not commute, so it shows the order.
    let compose =
        |[a, b]: [u32; 2], [c, d]: [u32; 2]| [a.wrapping_mul(c), b.wrapping_mul(c).wrapping_add(d)];
    let own = [2 * world.pid() as u32 + 3, world.pid() as u32 + 7];
    world.send_up(&world.broadcast(root, own))?;
    world.send_up_slice(world.reduce(root, own, compose).as_slice())?;
    world.send_up(&world.all_reduce(own, compose))?;
    world.send_up(&world.scan(own, compose))
}

fn slices(world: &World, root: usize, length: usize) -> Result<()> {
    let (pid, cores) = (world.pid(), world.nprocs());
    let mut own = part(pid, length)?;
    let mut all = Buffer::<u8>::new(cores * length)?;

    world.gather(root, &own, &mut all);
    world.send_up_slice(if pid == root { &all } else { &[] })?;
    all.fill(0);
    world.all_gather(&own, &mut all);
    world.send_up_slice(&all)?;
    world.all_to_all(&part(pid, cores * length)?, &mut all);
    world.send_up_slice(&all)?;
    world.shift((pid + 1) % cores, &mut own);
    world.send_up_slice(&own)?;
    world.broadcast_slice(root, &mut own);
    world.send_up_slice(&own)
}

fn variables(world: &mut World) -> Result<()> {
    let (pid, cores) = (world.pid(), world.nprocs());
    let next = (pid + 1) % cores;
    let variable = world.var(pid as u32)?;
    let queue = world.queue::<u16>();

    variable.put(next, 100 + pid as u32);
    let old = variable.get(next)?;
    queue.send(next, pid as u16);
    queue.send_slice(next, &[1, 2, 3]);
    // A collective delivers neither puts nor messages.
    world.broadcast(0, 0u32);
    let before = [variable.value(), queue.received(world).count() as u32];
    world.sync();

    world.send_up(&[before, [variable.value(), old.value(world)]])?;
    for (sender, message) in queue.received(world) {
        world.send_up(&[sender as u16, message.len() as u16, message.get(message.len() - 1)])?;
    }
    Ok(())
}
