//! The two event timers of each core, worked out from its counters when they are looked at.

use hyperstep_isa::registers::{config, interrupt, timer};

use super::{Chip, TIMER_HORIZON};
use crate::agenda::{Event, NEVER, ticks};
use crate::node::Node;
use crate::options::Defect;
use crate::statistics::Stall;

pub(super) struct Timers {
    /// Each timer's value, and the count of its events when it had that value.
    readings: [(u32, u64); 2],
    /// The cycle of the earliest alarm on the agenda.
    alarm: u64,
    pub started: [Option<u64>; 2],
}

impl Timers {
    pub fn new() -> Timers {
        Timers { readings: [(0, 0); 2], alarm: NEVER, started: [None; 2] }
    }
}

fn mode(node: &Node, index: usize) -> u32 {
    node.cpu.state.config >> [config::TIMER0_SHIFT, config::TIMER1_SHIFT][index] & 0xF
}

/// How many of a timer's events there have been, or `None` if it counts nothing.
fn events(node: &Node, index: usize, now: u64) -> Option<u64> {
    let pipeline = &node.cpu.pipeline;
    let is_idle = !node.halted && !node.is_running();
    Some(match mode(node, index) {
        timer::CLOCK => now,
        timer::IDLE if is_idle => {
            pipeline.stalled(Stall::Idle) + now.saturating_sub(pipeline.issue.next())
        }
        timer::IDLE => pipeline.stalled(Stall::Idle),
        timer::ALU_INSTRUCTIONS => pipeline.counters.alu,
        timer::FPU_INSTRUCTIONS => pipeline.counters.fpu,
        timer::DUAL_ISSUES => pipeline.counters.dual,
        timer::LOAD_STALLS => pipeline.stalled(Stall::NarrowLoad),
        timer::REGISTER_STALLS => pipeline.stalled(Stall::Register),
        timer::FETCH_STALLS => pipeline.stalled(Stall::Fetch),
        timer::LOCAL_LOAD_STALLS => pipeline.stalled(Stall::Bank),
        timer::EXTERNAL_FETCH_STALLS => pipeline.stalled(Stall::ExternalFetch),
        timer::EXTERNAL_LOAD_STALLS => pipeline.stalled(Stall::ExternalLoad),
        _ => return None,
    })
}

impl Chip {
    /// Counts down the timers of a core that is in the present, and returns their values.
    pub(super) fn read_timers(&mut self, core: usize) -> [u32; 2] {
        let (now, stands) = (self.cycle(), self.has_defect(Defect::TimersStand));
        let node = &mut self.nodes[core];
        for (index, (value, counted)) in self.timers[core].readings.iter_mut().enumerate() {
            let Some(events) = events(node, index, now).filter(|_| *value > 0 && !stands) else {
                continue;
            };
            *value = u64::from(*value).saturating_sub(events.saturating_sub(*counted)) as u32;
            *counted = events;
            if *value == 0 {
                node.latches.ilat |= 1 << (interrupt::TIMER0 + index as u32);
            }
        }
        self.timers[core].readings.map(|(value, _)| value)
    }

    /// Lets the timers count on from these values, in the modes that CONFIG now gives.
    pub(super) fn restart_timers(&mut self, core: usize, values: [u32; 2]) {
        let (now, timers) = (self.cycle(), &mut self.timers[core]);
        for (index, value) in values.into_iter().enumerate() {
            let events = events(&self.nodes[core], index, now);
            timers.readings[index] = (value, events.unwrap_or(0));
            // Events come at most once a cycle, so the timer cannot run out before this.
            let alarm = now + u64::from(value);
            if events.is_some() && value > 0 && alarm < timers.alarm {
                timers.alarm = alarm;
                self.agenda.schedule(ticks(alarm), Event::Alarm { core: core as u16 });
            }
        }
    }

    pub(super) fn sound_alarm(&mut self, core: usize) {
        if self.timers[core].alarm == self.cycle() {
            self.timers[core].alarm = NEVER;
            self.catch_up(core);
            let values = self.read_timers(core);
            self.restart_timers(core, values);
        }
    }

    /// Whether a timer's interrupt can be expected to get a core moving.
    pub(super) fn timer_will_wake(&self, core: usize) -> bool {
        let node = &self.nodes[core];
        (0..2).any(|index| {
            let value = u64::from(self.timers[core].readings[index].0);
            !node.halted
                && (1..TIMER_HORIZON).contains(&value)
                && matches!(mode(node, index), timer::CLOCK | timer::IDLE)
                && !self.has_defect(Defect::TimersStand)
        })
    }
}
