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

/// Something that happens at a tick.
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
    /// A core's turn, which comes after all other events of its tick.
    Turn {
        core: u16,
    },
}

const SLOTS: usize = 2048;
/// Ends a list. Entry 0 is never used.
const END: u32 = 0;

#[derive(Clone, Copy)]
struct Entry {
    event: Event,
    next: u32,
}

/// The lists of one tick.
#[derive(Clone, Copy, Default)]
struct Slot {
    first_event: u32,
    last_event: u32,
    first_turn: u32,
}

pub(crate) struct Agenda {
    now: Tick,
    slots: Box<[Slot; SLOTS]>,
    occupied: [u64; SLOTS / 64],
    /// All lists share these, and the last one freed is used next, which keeps them in cache.
    entries: Vec<Entry>,
    first_free: u32,
    distant: BinaryHeap<Reverse<(Tick, Event)>>,
}

impl Agenda {
    pub fn new() -> Agenda {
        Agenda {
            now: 0,
            slots: Box::new([Slot::default(); SLOTS]),
            occupied: [0; SLOTS / 64],
            entries: vec![Entry { event: Event::HaltAll, next: END }],
            first_free: END,
            distant: BinaryHeap::new(),
        }
    }

    pub fn now(&self) -> Tick {
        self.now
    }

    /// Events of one tick happen in the order in which they were scheduled.
    #[inline(always)]
    pub fn schedule(&mut self, at: Tick, event: Event) {
        if at - self.now >= SLOTS as u64 {
            return self.schedule_distant(at, event);
        }
        let entry = self.allocate(Entry { event, next: END });
        let slot = self.occupy(at);
        let last = std::mem::replace(&mut slot.last_event, entry);
        if slot.first_event == END {
            slot.first_event = entry;
        } else {
            self.entries[last as usize].next = entry;
        }
    }

    #[cold]
    fn schedule_distant(&mut self, at: Tick, event: Event) {
        self.distant.push(Reverse((at, event)));
    }

    /// Gives a core a turn, in a cycle that is at most a batch away.
    pub fn schedule_turn(&mut self, cycle: u64, core: usize) {
        let next = self.occupy(ticks(cycle)).first_turn;
        let entry = self.allocate(Entry { event: Event::Turn { core: core as u16 }, next });
        self.occupy(ticks(cycle)).first_turn = entry;
    }

    #[inline(always)]
    fn occupy(&mut self, at: Tick) -> &mut Slot {
        let index = at as usize % SLOTS;
        self.occupied[index / 64] |= 1 << (index % 64);
        &mut self.slots[index]
    }

    #[inline(always)]
    fn allocate(&mut self, entry: Entry) -> u32 {
        let index = self.first_free;
        if index == END {
            self.entries.push(entry);
            return self.entries.len() as u32 - 1;
        }
        self.first_free = std::mem::replace(&mut self.entries[index as usize], entry).next;
        index
    }

    #[inline(always)]
    fn free(&mut self, index: u32) -> Entry {
        let entry = &mut self.entries[index as usize];
        let next = std::mem::replace(&mut entry.next, self.first_free);
        self.first_free = index;
        Entry { event: entry.event, next }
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
            self.schedule(at, event);
        }
    }

    /// The next event of this tick, those scheduled during it included.
    #[inline]
    pub fn take_event(&mut self) -> Option<Event> {
        let index = self.now as usize % SLOTS;
        let first = Some(self.slots[index].first_event).filter(|&first| first != END)?;
        let Entry { event, next } = self.free(first);
        self.slots[index].first_event = next;
        Some(event)
    }

    /// Ends the tick's events, and adds to `cores` those whose turn it is. They are sorted, so
    /// that their order does not depend on when each was scheduled.
    #[inline]
    pub fn take_turns(&mut self, cores: &mut Vec<u16>) {
        let index = self.now as usize % SLOTS;
        self.occupied[index / 64] &= !(1 << (index % 64));
        let mut turn = std::mem::replace(&mut self.slots[index].first_turn, END);
        while turn != END {
            let entry = self.free(turn);
            if let Event::Turn { core } = entry.event {
                cores.push(core);
            }
            turn = entry.next;
        }
        cores.sort_unstable();
    }
}
