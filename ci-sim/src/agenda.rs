//! The queue of things to come: a timing wheel, with a heap for the distant future.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Time in half cycles, since a hop takes a cycle and a half.
pub(crate) type Tick = u64;

pub(crate) const NEVER: u64 = u64::MAX;

pub(crate) const fn ticks(cycles: u64) -> Tick {
    2 * cycles
}

/// The first cycle whose instructions can see what happened at `tick`.
pub(crate) const fn cycle_of(tick: Tick) -> u64 {
    tick.div_ceil(2)
}

/// Something that happens outside the cores' pipelines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Event {
    /// A router's output may be able to pass a packet on.
    Output(u32),
    LinkSend,
    DramAccess,
    LinkReply,
    Dma {
        core: u16,
        channel: u8,
    },
    /// The mesh can take the request that a core waits to make.
    Room {
        core: u16,
    },
    /// A timer may have reached zero.
    Alarm {
        core: u16,
    },
    /// Chaos lets go of the oldest write on a route.
    Release {
        from: u16,
        to: u16,
    },
    /// Chaos lets a core start.
    Start {
        core: u16,
    },
    InterruptAll {
        number: u8,
    },
    HaltAll,
}

const SLOTS: usize = 2048;

#[derive(Default)]
struct Slot {
    events: Vec<Event>,
    cores: Vec<u16>,
}

pub(crate) struct Agenda {
    now: Tick,
    slots: Box<[Slot; SLOTS]>,
    occupied: [u64; SLOTS / 64],
    distant: BinaryHeap<Reverse<(Tick, Event)>>,
    /// How many of the current tick's events have been handed out.
    taken: usize,
}

impl Agenda {
    pub fn new() -> Agenda {
        Agenda {
            now: 0,
            slots: Box::new(std::array::from_fn(|_| Slot::default())),
            occupied: [0; SLOTS / 64],
            distant: BinaryHeap::new(),
            taken: 0,
        }
    }

    pub fn now(&self) -> Tick {
        self.now
    }

    #[inline]
    pub fn schedule(&mut self, at: Tick, event: Event) {
        if at - self.now < SLOTS as u64 {
            self.slot(at).events.push(event);
        } else {
            self.distant.push(Reverse((at, event)));
        }
    }

    /// Gives a core a turn, in a cycle that is at most a batch away.
    pub fn schedule_core(&mut self, cycle: u64, core: usize) {
        self.slot(ticks(cycle)).cores.push(core as u16);
    }

    #[inline]
    fn slot(&mut self, at: Tick) -> &mut Slot {
        let index = at as usize % SLOTS;
        self.occupied[index / 64] |= 1 << (index % 64);
        &mut self.slots[index]
    }

    /// The first tick from now on at which something happens.
    #[inline]
    pub fn next_tick(&self) -> Tick {
        let distant = self.distant.peek().map_or(NEVER, |Reverse((at, _))| *at);
        let mut at = self.now;
        while at < self.now + SLOTS as u64 {
            let index = at as usize % SLOTS;
            let ahead = self.occupied[index / 64] >> (index % 64);
            if ahead != 0 {
                return distant.min(at + u64::from(ahead.trailing_zeros()));
            }
            at = (at | 63) + 1;
        }
        distant
    }

    /// Moves the clock, which must not pass [`Agenda::next_tick`].
    #[inline]
    pub fn advance_to(&mut self, tick: Tick) {
        self.now = tick;
        while let Some(&Reverse((at, event))) = self.distant.peek()
            && at == tick
        {
            self.distant.pop();
            self.slot(at).events.push(event);
        }
    }

    /// The next event of this tick, those scheduled during it included.
    #[inline]
    pub fn take_event(&mut self) -> Option<Event> {
        let event = self.slots[self.now as usize % SLOTS].events.get(self.taken).copied();
        self.taken += 1;
        event
    }

    /// Ends the tick's events and swaps the empty `cores` for those whose turn it is. They are
    /// sorted, so that their order does not depend on when each was scheduled.
    #[inline]
    pub fn take_cores(&mut self, cores: &mut Vec<u16>) {
        let index = self.now as usize % SLOTS;
        self.occupied[index / 64] &= !(1 << (index % 64));
        self.taken = 0;
        let slot = &mut self.slots[index];
        slot.events.clear();
        if !slot.cores.is_empty() {
            std::mem::swap(cores, &mut slot.cores);
            cores.sort_unstable();
        }
    }
}
