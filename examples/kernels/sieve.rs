//! The sieve of Eratosthenes. Each core takes a range of numbers, a segment at a time, and moves
//! each segment's primes up as a token of whatever length they make.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::prelude::*;

#[entry]
fn main(mut world: World) -> Result<()> {
    let limit = world.argument::<u32>()?;
    let (pid, cores) = (world.pid(), world.nprocs());

    // The cores share the search for the primes up to the root, and tell each other what they find.
    let found = world.queue::<u32>();
    for number in (2 + pid as u32..=limit.isqrt()).step_by(cores).filter(|&n| is_prime(n)) {
        (0..cores).for_each(|core| found.send(core, number));
    }
    world.sync();
    let mut divisors = Buffer::<u32>::new(found.received(&world).count())?;
    for (divisor, (_sender, message)) in divisors.iter_mut().zip(found.received(&world)) {
        *divisor = message.value();
    }

    let mut primes = world.open::<u32>(pid)?;
    let mut crossed_out = Buffer::<u8>::new(primes.token_len())?;
    let share = limit.div_ceil(cores as u32);
    let (low, high) = ((pid as u32 * share).max(2), limit.min((pid as u32 + 1) * share));
    for start in (low..high).step_by(crossed_out.len()) {
        cross_out(&mut crossed_out, start, &divisors);
        let survivors = (start..high).zip(crossed_out.iter()).filter(|&(_, &mark)| mark == 0);
        let token = primes.draft()?;
        let mut count = 0;
        for (prime, _) in survivors {
            token[count] = prime;
            count += 1;
        }
        primes.move_up_draft(count)?;
    }
    Ok(())
}

fn is_prime(number: u32) -> bool {
    (2..).take_while(|d| d * d <= number).all(|divisor| !number.is_multiple_of(divisor))
}

/// Marks the proper multiples of `divisors` in the segment that begins at `start`.
fn cross_out(segment: &mut [u8], start: u32, divisors: &[u32]) {
    segment.fill(0);
    for &divisor in divisors {
        let first = start.next_multiple_of(divisor).max(divisor * divisor);
        for index in ((first - start) as usize..segment.len()).step_by(divisor as usize) {
            segment[index] = 1;
        }
    }
}
