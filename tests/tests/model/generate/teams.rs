//! Makes random programs for the interpreters that have teams.

use super::{Claim, Generator, Use, on, plain};
use crate::groups::{GROUP_COLLECTIVES, teams};
use crate::instruction::{Operation::*, *};

const MOST_MEMBERS: usize = 16;

impl Generator<'_> {
    /// Gives each core its two colours. The teams have any sizes, and any members.
    pub(super) fn split(&mut self) {
        let cores = self.code.len();
        let [first, second] = [(); TEAMS].map(|()| {
            let mut colours = Vec::new();
            while colours.len() < cores {
                let colour = colours.len() as u16;
                colours.extend(vec![colour; self.random.usize(1..=MOST_MEMBERS.min(cores))]);
            }
            colours.truncate(cores);
            self.random.shuffle(&mut colours);
            colours
        });
        for (pid, (target, area)) in first.into_iter().zip(second).enumerate() {
            self.emit(
                pid,
                Instruction { target, area, amount: self.interpreter as i32, ..plain(Split) },
            );
        }
    }

    /// Teams make different calls, and different numbers of them, so that their cores drift apart.
    pub(super) fn superstep_of_teams(&mut self) {
        self.look_at_deliveries();
        self.futures.fill(0);
        let readers = if self.is_of_teams() { Vec::new() } else { self.open_shared() };
        for _ in 0..self.random.usize(..=10) {
            let group = self.random.u16(self.is_of_teams().into()..=TEAMS as u16);
            match self.random.u8(..10) {
                0 | 1 if self.is_of_teams() => self.meet_neighbours(),
                0 | 1 => self.refresh(),
                2 if self.is_of_teams() => self.mail(),
                3 if self.is_of_teams() => self.hand(group),
                2 | 3 => readers.iter().for_each(|team| self.move_shared(team)),
                4 | 5 => (0..self.code.len()).for_each(|_| self.access()),
                _ => teams(&self.code, group).iter().for_each(|team| self.join(group, team)),
            }
        }
        readers.iter().for_each(|team| self.emit_on(team, plain(CloseShared)));
        self.emit_everywhere(plain(Sync));
    }

    fn is_of_teams(&self) -> bool {
        INTERPRETERS[self.interpreter] == "interpreter_teams"
    }

    fn join(&mut self, group: u16, team: &[usize]) {
        for _ in 0..self.random.usize(..=2) {
            let known = if group == 0 || self.is_of_teams() { GROUP_COLLECTIVES.len() } else { 1 };
            let operation = GROUP_COLLECTIVES[self.random.usize(..known)];
            let instruction = Instruction {
                area: group,
                target: self.random.usize(..team.len()) as u16,
                amount: self.random.i32(0..1 << 20),
                ..on(operation, 0..self.random.usize(..=MAX_PART_WORDS * MAX_CORES / team.len()))
            };
            // Most parts are short, as single words take other paths.
            let length = instruction.length.min([0, 1, 1, 2, 24][self.random.usize(..5)]);
            self.emit_on(team, Instruction { length, ..instruction });
        }
    }

    /// Whether any put waits for the world's sync, which rules out the syncs of fewer cores.
    fn has_puts(&self) -> bool {
        let is_waiting = |code: &Vec<Instruction>| {
            let superstep = code.iter().rev().take_while(|step| step.operation != Sync);
            superstep.map(|step| step.operation).any(|operation| operation == PutRegion)
        };
        self.code.iter().any(is_waiting)
    }

    fn hand(&mut self, group: u16) {
        if self.has_puts() {
            return;
        }
        for team in teams(&self.code, group) {
            for _ in 0..self.random.usize(..=2) {
                let (target, offset) = (self.random.u16(..team.len() as u16), self.random.u16(..));
                let (length, amount) = (self.random.u16(..=4), self.random.i32(..));
                self.emit_on(
                    &team,
                    Instruction { area: group, target, offset, length, amount, ..plain(Hand) },
                );
            }
        }
    }

    /// Most messages are single words, and some go unread.
    fn mail(&mut self) {
        let cores = self.code.len();
        for _ in 0..self.random.usize(..=4 * cores) {
            let [pid, target] = [(); 2].map(|()| self.random.usize(..cores));
            let operation = if self.random.u8(..3) == 0 { Collect } else { Post };
            let (area, length) =
                (self.random.u16(..QUEUES as u16), [0, 1, 1, 1, 2][self.random.usize(..5)]);
            let (target, amount) = (target as u16, self.random.i32(..));
            self.emit(pid, Instruction { target, area, length, amount, ..plain(operation) });
        }
    }

    /// A few calls in a row let the cores that are far from a slow one run ahead.
    fn meet_neighbours(&mut self) {
        let known = self.code[0].iter().rfind(|step| step.operation == Befriend).copied();
        let links = known.filter(|_| self.random.u8(..8) != 0).unwrap_or_else(|| {
            let (target, offset) = (self.random.u16(..8), self.random.u16(..));
            let links = Instruction { target, offset, ..plain(Befriend) };
            self.emit_everywhere(links);
            links
        });
        for _ in 0..self.random.usize(1..=3) {
            let operation = match self.random.u8(..4) {
                0 => Greet,
                1 | 2 if !self.has_puts() => TradeByPuts,
                _ => Trade,
            };
            let (length, amount) = (self.random.u16(..=MAX_PART_WORDS as u16), self.random.i32(..));
            self.emit_everywhere(Instruction { operation, length, amount, ..links });
        }
    }

    /// Gives the teams that have opened a stream.
    fn open_shared(&mut self) -> Vec<Vec<usize>> {
        let group = self.random.u16(..=TEAMS as u16);
        let mut ids: Vec<u16> = (0..self.streams.len() as u16).collect();
        self.random.shuffle(&mut ids);
        let mut readers = teams(&self.code, group);
        readers.truncate(self.random.usize(..=ids.len()));
        for (team, target) in readers.iter().zip(ids) {
            self.emit_on(team, Instruction { target, area: group, ..plain(OpenShared) });
        }
        readers
    }

    fn move_shared(&mut self, team: &[usize]) {
        let amount = if self.random.u8(..4) == 0 { self.random.i32(0..10) } else { -1 };
        self.emit_on(team, Instruction { amount, ..plain(MoveShared) });
    }

    fn refresh(&mut self) {
        let cores = self.code.len() as u16;
        let divisors: Vec<u16> = (1..=cores).filter(|&rows| cores.is_multiple_of(rows)).collect();
        let (target, [offset, length]) = (
            divisors[self.random.usize(..divisors.len())],
            [(); 2].map(|()| self.random.u16(1..=6)),
        );
        let local = self.random.u16(..=offset.min(length).min(3));
        let (operation, area, amount) = (Refresh, cores / target, self.random.i32(0..4));
        self.emit_everywhere(Instruction {
            operation,
            target,
            area,
            offset,
            local,
            length,
            amount,
        });
    }

    /// A core changes its memory, or puts or gets a region of words.
    fn access(&mut self) {
        let [pid, target] = [(); 2].map(|()| self.random.usize(..self.code.len()));
        let is_get = match self.random.u8(..4) {
            0 => return self.overwrite(pid),
            choice => choice == 1 && self.futures[pid] < MAX_REGION_GETS,
        };
        let (rows, columns) = (self.random.usize(..=4), self.random.usize(..=4));
        let mut end = |words: usize| {
            let steps = rows.saturating_sub(1);
            let pitch = self.random.usize(..=(words - columns) / steps.max(1));
            [self.random.usize(..=words - columns - steps * pitch), pitch]
        };
        let [from, from_pitch] = end(MEMORY_BYTES / 4);
        let [to, to_pitch] = end(if is_get { BLOCK_BYTES } else { MEMORY_BYTES } / 4);
        let claims = |pid, first: usize, pitch: usize, how| -> Vec<Claim> {
            let starts = (0..rows).map(|row| 4 * (first + row * pitch));
            starts.map(|start| (pid, start..start + 4 * columns, how)).collect()
        };
        let (operation, claims) = if is_get {
            (GetRegion, claims(target, from, from_pitch, Use::LateRead))
        } else {
            let written = claims(target, to, to_pitch, Use::LateWrite);
            (PutRegion, [claims(pid, from, from_pitch, Use::Read), written].concat())
        };
        let instruction = Instruction {
            operation,
            target: target as u16,
            area: to as u16,
            offset: from as u16,
            local: self.futures[pid] as u16,
            length: columns as u16,
            amount: i32::from_le_bytes([rows, from_pitch, to_pitch, 0].map(|field| field as u8)),
        };
        let is_made = self.emit_unless_racing(pid, instruction, &claims);
        self.futures[pid] += usize::from(is_made && is_get);
    }

    fn emit_on(&mut self, team: &[usize], instruction: Instruction) {
        team.iter().for_each(|&pid| self.emit(pid, instruction));
    }
}
