//! The queue of things to come: a timing wheel of bit sets, with a calendar for the distant future.
//!
//! The events of one tick happen in an order that does not depend on when they were scheduled.
//! Each only says that something may be possible, so one too many changes no result.

mod calendar;
mod wheel;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use self::calendar::Calendar;
use self::wheel::{SLOTS, Wheel};

/// Time in half cycles, since a hop takes a cycle and a half.
pub(crate) type Tick = u64;

pub(crate) const NEVER: u64 = u64::MAX;

pub(crate) const fn ticks(cycles: u64) -> Tick {
    2 * cycles
}

/// The first cycle whose instructions can see what happened at `tick`.
pub(crate) const fn cycle_of(tick: Tick) -> u64 {
    (tick + 1) >> 1
}

/// A part of the chip that may be able to act. Those of one tick do so in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Event {
    /// A router's output may be able to pass a packet on.
    Output(usize),
    Dma {
        core: usize,
        channel: usize,
    },
    /// The mesh can take the request that a core waits to make.
    Room {
        core: usize,
    },
    Turn {
        core: usize,
    },
}

/// Something rare, which happens before the events of its tick, and as often as it is scheduled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Signal {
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
    /// Some core has executed MBKPT.
    Breakpoint,
    /// A defective core gets round to changing its second unit's mode.
    LateMode {
        core: u16,
        mode: u32,
    },
}

#[derive(Clone)]
pub(crate) struct Agenda {
    now: Tick,
    /// The numbers of the first event of a DMA channel, of the first for room, and of the first turn.
    first: [usize; 3],
    wheel: Wheel,
    distant: Calendar,
    signals: BinaryHeap<Reverse<(Tick, Signal)>>,
    /// When those two are next due, when the off-chip link is, and the earlier of those.
    distant_due: Tick,
    link_due: Tick,
    others_due: Tick,
}

impl Agenda {
    pub fn new(outputs: usize, cores: usize) -> Agenda {
        Agenda {
            now: 0,
            first: [outputs, outputs + 2 * cores, outputs + 3 * cores],
            wheel: Wheel::new(outputs + 4 * cores),
            distant: Calendar::new(),
            signals: BinaryHeap::new(),
            distant_due: NEVER,
            link_due: NEVER,
            others_due: NEVER,
        }
    }

    #[inline(always)]
    pub fn now(&self) -> Tick {
        self.now
    }

    #[inline(always)]
    fn number(&self, event: Event) -> usize {
        let [dma, room, turn] = self.first;
        match event {
            Event::Output(index) => index,
            Event::Dma { core, channel } => dma + 2 * core + channel,
            Event::Room { core } => room + core,
            Event::Turn { core } => turn + core,
        }
    }

    #[inline(always)]
    fn event(&self, number: usize) -> Event {
        let [dma, room, turn] = self.first;
        if number < dma {
            Event::Output(number)
        } else if number < room {
            Event::Dma { core: (number - dma) / 2, channel: (number - dma) % 2 }
        } else if number < turn {
            Event::Room { core: number - room }
        } else {
            Event::Turn { core: number - turn }
        }
    }

    /// An event for [`NEVER`] is dropped.
    #[inline(always)]
    pub fn schedule(&mut self, at: Tick, event: Event) {
        let number = self.number(event);
        if at - self.now < SLOTS as u64 {
            self.wheel.mark(at, number);
        } else if at != NEVER {
            self.schedule_distant(at, number);
        }
    }

    /// Schedules an output that leads to another router. What it does shows only in later ticks,
    /// so such *hops* need no order, and most are just listed.
    #[inline(always)]
    pub fn schedule_hop(&mut self, at: Tick, output: usize) {
        if (1..SLOTS as u64).contains(&(at - self.now)) {
            self.wheel.add_unordered(at, output as u16);
        } else if at != NEVER {
            self.schedule_hop_as_event(at, output);
        }
    }

    #[cold]
    fn schedule_hop_as_event(&mut self, at: Tick, output: usize) {
        self.schedule(at, Event::Output(output));
    }

    /// The outputs that are listed for this tick. All must be taken before its events are.
    #[inline(always)]
    pub fn hops(&mut self) -> &mut Vec<u16> {
        self.wheel.unordered(self.now)
    }

    #[cold]
    fn schedule_distant(&mut self, at: Tick, number: usize) {
        let due = self.distant.add(self.now, at, number);
        self.set_distant_due(self.distant_due.min(due));
    }

    pub fn signal(&mut self, at: Tick, signal: Signal) {
        self.set_distant_due(self.distant_due.min(at));
        self.signals.push(Reverse((at, signal)));
    }

    fn set_distant_due(&mut self, at: Tick) {
        (self.distant_due, self.others_due) = (at, at.min(self.link_due));
    }

    #[inline(always)]
    pub fn link_due(&self) -> Tick {
        self.link_due
    }

    /// Says when the off-chip link may next have something to do.
    #[inline(always)]
    pub fn set_link_due(&mut self, at: Tick) {
        (self.link_due, self.others_due) = (at, at.min(self.distant_due));
    }

    /// The first tick from now on at which something happens.
    #[inline(always)]
    pub fn next_tick(&self) -> Tick {
        self.wheel.next_tick(self.now).min(self.others_due)
    }

    /// The same, but for the link.
    #[inline(always)]
    pub fn next_tick_on_chip(&self) -> Tick {
        self.wheel.next_tick(self.now).min(self.distant_due)
    }

    /// Whether this tick may have signals, or work for the link.
    #[inline(always)]
    pub fn has_more_than_events(&self) -> bool {
        self.others_due == self.now
    }

    /// Whether this tick has no more events, in which case it no longer counts as the next.
    #[inline(always)]
    pub fn finish_tick(&mut self) -> bool {
        self.wheel.finish(self.now)
    }

    /// Moves the clock, which must not pass [`Agenda::next_tick`].
    #[inline(always)]
    pub fn advance_to(&mut self, tick: Tick) {
        self.now = tick;
    }

    /// The next signal of this tick. All must be taken before its events are.
    #[inline(always)]
    pub fn take_signal(&mut self) -> Option<Signal> {
        if self.distant_due == self.now { self.take_distant() } else { None }
    }

    #[inline(never)]
    fn take_distant(&mut self) -> Option<Signal> {
        self.distant.take_due(self.now, |at, number| self.wheel.mark(at, number));
        let signal = if self.signal_due() == self.now { self.signals.pop() } else { None };
        self.set_distant_due(self.distant.due(self.now).min(self.signal_due()));
        signal.map(|Reverse((_, signal))| signal)
    }

    fn signal_due(&self) -> Tick {
        self.signals.peek().map_or(NEVER, |Reverse((at, _))| *at)
    }

    /// The next event of this tick, those scheduled during it included.
    #[inline(always)]
    pub fn take_event(&mut self) -> Option<Event> {
        let number = self.wheel.take(self.now)?;
        Some(self.event(number))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::chaos::Random;

    #[test]
    fn events_come_once_each_by_tick_and_then_in_their_order() {
        for cores in [1, 16, 205, 1024, 2016] {
            let (mut agenda, mut random) = (Agenda::new(16 * cores, cores), Random::new(1, 0));
            let mut expected = BTreeSet::new();
            for _ in 0..5000 {
                let span = [200, 20_000][random.below(2) as usize];
                let [at, core, part] = [span, cores as u64, 20].map(|bound| random.below(bound));
                let event = match (core as usize, part as usize) {
                    (core, side @ ..16) => Event::Output(16 * core + side),
                    (core, 16) => Event::Room { core },
                    (core, 17) => Event::Turn { core },
                    (core, part) => Event::Dma { core, channel: part % 2 },
                };
                agenda.schedule(at, event);
                expected.insert((at, event));
            }
            let mut found = Vec::new();
            while agenda.next_tick() != NEVER {
                agenda.advance_to(agenda.next_tick());
                assert_eq!(agenda.take_signal(), None);
                while let Some(event) = agenda.take_event() {
                    found.push((agenda.now(), event));
                }
            }
            assert!(found.into_iter().eq(expected), "{cores} cores");
        }
    }
}
