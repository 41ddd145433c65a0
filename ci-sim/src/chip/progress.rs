//! Notices that cores which still execute are all going round in circles.
//!
//! Short loops that poll local memory are put to sleep, and a chip of sleepers simply has an
//! empty agenda. This catches the rest: long loops, and loops that poll through the mesh.
//! Time passes in rounds. After a round in which nothing changed outside the cores, each core's
//! state is remembered, and the core is stuck if that state comes round again.

use super::{Chip, channel::Channel};
use crate::node::Node;
use crate::node::state::State;

const SHORTEST_ROUND: u64 = 1 << 13;
const LONGEST_ROUND: u64 = 1 << 22;
/// A core can look stuck while the value that frees it is on its way, so one round is no proof.
const ROUNDS_OF_PROOF: u32 = 3;

#[derive(Clone)]
enum Suspect {
    Unseen,
    Seen { pc: u32, state: Box<State>, memory: Box<[u8]>, instructions: u64 },
    Stuck,
}

#[derive(Clone)]
pub(super) struct Progress {
    changed: bool,
    sampling: bool,
    round: u64,
    round_end: u64,
    stuck_rounds: u32,
    suspects: Vec<Suspect>,
}

impl Progress {
    pub fn new(cores: usize) -> Progress {
        Progress {
            changed: false,
            sampling: false,
            round: SHORTEST_ROUND,
            round_end: SHORTEST_ROUND,
            stuck_rounds: 0,
            suspects: vec![Suspect::Unseen; cores],
        }
    }

    /// Notes something that could free a waiting core.
    #[inline]
    pub fn note_change(&mut self) {
        self.changed = true;
    }

    /// Looks at a running core that is in the present.
    #[inline(always)]
    pub fn sample(&mut self, core: usize, node: &Node) {
        if self.sampling && !self.changed {
            match &self.suspects[core] {
                Suspect::Seen { pc, .. } if *pc != node.cpu.state.pc => {}
                _ => self.compare(core, node),
            }
        }
    }

    #[inline(never)]
    fn compare(&mut self, core: usize, node: &Node) {
        let executed = node.cpu.pipeline.counters.instructions;
        match &self.suspects[core] {
            Suspect::Unseen => {
                let (state, memory) = (Box::new(node.cpu.state), node.memory.bytes()[..].into());
                self.suspects[core] =
                    Suspect::Seen { pc: state.pc, state, memory, instructions: executed };
            }
            Suspect::Seen { state, memory, instructions, .. }
                if executed > *instructions
                    && **state == node.cpu.state
                    && **memory == *node.memory.bytes() =>
            {
                self.suspects[core] = Suspect::Stuck;
            }
            _ => {}
        }
    }

    #[inline]
    pub fn is_proved_stuck(&self) -> bool {
        self.stuck_rounds >= ROUNDS_OF_PROOF && !self.changed
    }

    pub fn round_end(&self) -> u64 {
        self.round_end
    }

    /// Lets time go on for a host that runs a stuck chip again.
    pub fn ask_for_another_round(&mut self) {
        self.stuck_rounds = self.stuck_rounds.min(ROUNDS_OF_PROOF - 1);
    }

    /// Whether every running core went round in circles in the last round.
    pub fn is_circling(&self) -> bool {
        self.stuck_rounds > 0 && !self.changed
    }
}

impl Chip {
    #[inline]
    pub(super) fn check_progress(&mut self) {
        if self.cycle() >= self.progress.round_end {
            self.end_round();
        }
    }

    fn is_stuck(&self, core: usize) -> bool {
        let node = &self.nodes[core];
        let circles = matches!(self.progress.suspects[core], Suspect::Stuck);
        (circles || node.is_polling() || !node.is_running())
            && self.writes_in_flight[core] == 0
            && !self.channels[core].iter().any(Channel::has_work)
            && !self.timer_will_wake(core)
    }

    #[cold]
    fn end_round(&mut self) {
        let is_quiet = !std::mem::take(&mut self.progress.changed);
        let all_stuck = is_quiet && (0..self.nodes.len()).all(|core| self.is_stuck(core));
        let (now, progress) = (self.cycle(), &mut self.progress);
        progress.stuck_rounds = if all_stuck { progress.stuck_rounds + 1 } else { 0 };
        if !is_quiet {
            progress.round = SHORTEST_ROUND;
        } else if !all_stuck && progress.sampling {
            progress.round = LONGEST_ROUND.min(2 * progress.round);
        }
        progress.sampling = is_quiet;
        progress.round_end = now + progress.round;
        progress.suspects.fill(Suspect::Unseen);
    }
}
