//! Cuts a core's calls into supersteps and hypersteps.

use std::collections::HashSet;

use super::{Call, CallKind};

/// What one core did between two moments. Times are in cycles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// When the step began.
    pub start: u64,
    /// When it ended.
    pub end: u64,
    /// The time in syncs, barriers and collectives: delivering, and waiting for other cores.
    pub sync_cycles: u64,
    /// The time in stream moves: starting transfers, and waiting for them.
    pub stream_cycles: u64,
    /// The bytes that the core put, got or sent, counted at the sync that delivers them.
    pub bytes_sent: u64,
    /// The bytes of the tokens that it moved down.
    pub bytes_down: u64,
    /// The bytes of the tokens that it moved up.
    pub bytes_up: u64,
}

impl Step {
    /// The step's length.
    pub fn cycles(&self) -> u64 {
        self.end - self.start
    }

    /// The time outside syncs and moves.
    pub fn work_cycles(&self) -> u64 {
        self.cycles() - self.sync_cycles - self.stream_cycles
    }

    fn starting_at(start: u64) -> Self {
        Self { start, end: start, ..Self::default() }
    }

    pub(super) fn with(mut self, call: Call) -> Self {
        let (cycles, bytes) = match call.kind {
            CallKind::MoveDown { .. } => (&mut self.stream_cycles, &mut self.bytes_down),
            CallKind::MoveUp { .. } => (&mut self.stream_cycles, &mut self.bytes_up),
            _ => (&mut self.sync_cycles, &mut self.bytes_sent),
        };
        *cycles += call.end - call.start;
        *bytes += u64::from(call.bytes);
        self.end = call.end;
        self
    }
}

pub(super) fn supersteps(mut calls: impl Iterator<Item = Call>) -> impl Iterator<Item = Step> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let mut step = Step::starting_at(start);
        loop {
            let call = calls.next()?;
            step = step.with(call);
            if !call.kind.is_move() {
                start = step.end;
                return Some(step);
            }
        }
    })
}

pub(super) fn hypersteps(calls: impl Iterator<Item = Call>) -> impl Iterator<Item = Step> {
    let mut calls = calls.peekable();
    let mut start = 0;
    let mut moves = HashSet::new();
    std::iter::from_fn(move || {
        let mut step = Step::starting_at(start);
        moves.clear();
        while let Some(call) = calls.next_if(|call| !begins_hyperstep(call, &step, &moves)) {
            if call.kind.is_move() && call.bytes > 0 {
                moves.insert(call.kind);
            }
            step = step.with(call);
        }
        step.end = calls.peek().map_or(step.end, |next| next.start);
        start = step.end;
        (!moves.is_empty()).then_some(step)
    })
}

/// Kernels do not mark their hypersteps. Coming back to a stream for another token shows one.
fn begins_hyperstep(call: &Call, step: &Step, moves: &HashSet<CallKind>) -> bool {
    let paced_by_reads = step.bytes_down > 0 && matches!(call.kind, CallKind::MoveUp { .. });
    call.bytes > 0 && !paced_by_reads && moves.contains(&call.kind)
}

#[cfg(test)]
mod tests {
    use super::*;

    const U: CallKind = CallKind::MoveDown { stream: 0 };
    const V: CallKind = CallKind::MoveDown { stream: 1 };
    const W: CallKind = CallKind::MoveUp { stream: 2 };

    /// Each call takes 3 cycles and follows 7 of work.
    fn calls(script: &[(CallKind, u32)]) -> impl Iterator<Item = Call> {
        let timed = script.iter().zip((7..).step_by(10));
        timed.map(|(&(kind, bytes), start)| Call { kind, bytes, start, end: start + 3 })
    }

    #[test]
    fn syncs_end_supersteps() {
        let script = [(U, 64), (CallKind::Sync, 8), (W, 4), (W, 4), (CallKind::End, 0)];
        let steps: Vec<_> = supersteps(calls(&script))
            .map(|s| (s.work_cycles(), s.stream_cycles, s.sync_cycles, s.bytes_sent, s.bytes_up))
            .collect();
        assert_eq!(steps, [(14, 3, 3, 8, 0), (21, 6, 3, 0, 8)]);
    }

    #[test]
    fn the_next_token_of_a_stream_begins_a_hyperstep_but_its_end_does_not() {
        let script = [(U, 8), (V, 8), (W, 4), (W, 4), (U, 8), (V, 8), (U, 0), (CallKind::End, 0)];
        let steps: Vec<_> =
            hypersteps(calls(&script)).map(|s| (s.start, s.end, s.bytes_down)).collect();
        assert_eq!(steps, [(0, 47, 16), (47, 80, 16)]);
    }

    #[test]
    fn a_core_that_only_writes_has_hypersteps_and_one_without_streams_has_none() {
        assert_eq!(hypersteps(calls(&[(W, 4), (W, 4), (W, 4), (CallKind::End, 0)])).count(), 3);
        assert_eq!(hypersteps(calls(&[(CallKind::Sync, 4), (CallKind::End, 0)])).count(), 0);
    }
}
