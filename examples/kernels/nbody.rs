//! Gravity between all pairs of bodies, which start at rest. Each core moves its own share, while
//! copies of the shares travel round a ring.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::prelude::*;

/// x, y, z and the mass.
type Body = [f32; 4];

const STEPS: usize = 2;

#[entry]
fn main(world: World) -> Result<()> {
    let [interval, softening] = world.argument::<[f32; 2]>()?;
    let mut stream = world.open::<Body>(world.pid())?;
    let share = stream.move_down(Preload::None)?.expect("the host gave a share");
    let mut bodies = Buffer::<Body>::new(share.len())?;
    bodies.copy_from_slice(share);
    let mut velocities = Buffer::<[f32; 3]>::new(bodies.len())?;
    let mut visitors = Buffer::<Body>::new(bodies.len())?;
    let mut inbox = Buffer::<Body>::new(bodies.len())?;
    let next = (world.pid() + 1) % world.nprocs();

    for _ in 0..STEPS {
        visitors.copy_from_slice(&bodies);
        for _ in 0..world.nprocs() {
            for (body, velocity) in bodies.iter().zip(velocities.iter_mut()) {
                let pull = attraction(body, &visitors, softening);
                (0..3).for_each(|axis| velocity[axis] += interval * pull[axis]);
            }
            world.exchange(&mut inbox, |out| out.put(next, 0, &visitors));
            core::mem::swap(&mut visitors, &mut inbox);
        }
        for (body, velocity) in bodies.iter_mut().zip(velocities.iter()) {
            (0..3).for_each(|axis| body[axis] += interval * velocity[axis]);
        }
    }

    stream.seek_to(0);
    stream.move_up(&bodies)
}

/// The acceleration that `others` give to `body`. `softening` is added to each squared distance.
fn attraction(body: &Body, others: &[Body], softening: f32) -> [f32; 3] {
    let mut sum = [0.0; 3];
    for other in others {
        let (dx, dy, dz) = (other[0] - body[0], other[1] - body[1], other[2] - body[2]);
        let inverse = dx.mul_add(dx, dy.mul_add(dy, dz.mul_add(dz, softening))).rsqrt_approx();
        let pull = (other[3] * inverse) * (inverse * inverse);
        sum = [pull.mul_add(dx, sum[0]), pull.mul_add(dy, sum[1]), pull.mul_add(dz, sum[2])];
    }
    sum
}
