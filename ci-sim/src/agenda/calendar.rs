//! Events beyond the wheel's span, kept unsorted by *day*, which is one turn of the wheel.

use super::wheel::SLOTS;
use super::{NEVER, Tick};

const DAY: u64 = SLOTS as u64;
const DAYS: u64 = u64::BITS as u64;

#[derive(Clone)]
pub(super) struct Calendar {
    /// Which days hold anything.
    occupied: u64,
    /// By day: when its events are to go to the wheel, and their ticks and numbers.
    due: [Tick; DAYS as usize],
    events: [Vec<(Tick, usize)>; DAYS as usize],
}

impl Calendar {
    pub fn new() -> Calendar {
        Calendar { occupied: 0, due: [NEVER; _], events: std::array::from_fn(|_| Vec::new()) }
    }

    /// Adds an event, and says when to come back for it. That is early if it lies past the last day.
    #[inline]
    pub fn add(&mut self, now: Tick, at: Tick, number: usize) -> Tick {
        let due = at.min((now / DAY + DAYS) * DAY - 1);
        let day = (due / DAY % DAYS) as usize;
        self.occupied |= 1 << day;
        self.due[day] = self.due[day].min(due);
        self.events[day].push((at, number));
        due
    }

    pub fn due(&self, now: Tick) -> Tick {
        let today = now / DAY % DAYS;
        let ahead = self.occupied.rotate_right(today as u32).trailing_zeros();
        self.due[((today + u64::from(ahead)) % DAYS) as usize]
    }

    /// Hands out today's events, if they are due, and keeps those that are still too far off.
    #[inline]
    pub fn take_due(&mut self, now: Tick, mut take: impl FnMut(Tick, usize)) {
        let today = (now / DAY % DAYS) as usize;
        if self.due[today] != now {
            return;
        }
        self.occupied &= !(1 << today);
        self.due[today] = NEVER;
        let mut events = std::mem::take(&mut self.events[today]);
        for (at, number) in events.drain(..) {
            if at - now < DAY { take(at, number) } else { _ = self.add(now, at, number) }
        }
        self.events[today] = events;
    }
}
