//! A core's turn: interrupts, the instructions that concern the chip, and then a batch.

use hyperstep_isa::Special;
use hyperstep_isa::pipeline::Unit;
use hyperstep_isa::registers::{cause, config, interrupt, status};

use super::Chip;
use super::writer::Writer;
use crate::agenda::{Event, NEVER, Signal, Tick, cycle_of, ticks};
use crate::dram::Dram;
use crate::fault::FaultKind;
use crate::mesh::{Network, Packet, Sender};
use crate::node::interpret::Exit;
use crate::node::op::Kind;
use crate::node::pending::{Pending, Store};
use crate::node::semantics::{can_hold_code, check_loop};
use crate::node::{Node, Wait, float};
use crate::options::Defect;
use crate::statistics::Stall;
use crate::stop::Stop;

impl Chip {
    /// `end` is the tick at which the run ends.
    #[inline(never)]
    pub(super) fn take_turn(&mut self, core: usize, end: Tick, dram: &mut Dram) {
        let (now, node) = (self.cycle(), &mut self.nodes[core]);
        if node.due != now {
            return;
        }
        if node.is_polling() {
            // It has a debt to pay.
            node.catch_up(now, &mut self.engine);
        }
        node.commit();
        if node.is_in_debt() && node.can_act() {
            node.pay_bank_debt(now);
        }
        let next_turn = match node.pending {
            Pending::Store(_) => self.store_in_turn(core),
            _ => self.play(core, end, dram),
        };
        self.nodes[core].due = next_turn;
        if next_turn != NEVER {
            self.agenda.schedule(ticks(next_turn), Event::Turn { core });
        }
    }

    /// Does what [`Chip::play`] would for a store that was foreseen.
    #[inline(always)]
    fn store_in_turn(&mut self, core: usize) -> u64 {
        let (now, node) = (self.cycle(), &mut self.nodes[core]);
        let Pending::Store(Store { to, size, address, data, .. }) = node.pending else {
            return NEVER;
        };
        let (network, limit) = (Network::of_write_to(to), node.batch_limit(now));
        let room = self.mesh.room_from(core, network, Sender::Core, &mut self.agenda);
        if room == NEVER {
            node.wait = Wait::Room;
            return NEVER;
        } else if room > ticks(now) {
            node.cpu.pipeline.stall_until(Stall::Mesh, cycle_of(room));
            return node.next_turn(node.cpu.next_cycle(), limit);
        }
        let packet = Packet::store(core, to, address, size, data);
        self.mesh.send(Packet { pc: node.cpu.state.pc, ..packet }, &mut self.agenda);
        self.writes_in_flight[core] += 1;
        node.finish_store(now);
        let locate = |address, size| self.atlas.memory_at(address, size);
        match node.foresee_store(&mut self.engine, locate) {
            Some(cycle) => node.next_turn(cycle, limit),
            None => self.run_ahead(core, limit),
        }
    }

    /// Does all that a core does in this cycle, runs it ahead, and says when its next turn is.
    #[inline(never)]
    fn play(&mut self, core: usize, end: Tick, dram: &mut Dram) -> u64 {
        loop {
            let (now, node) = (self.cycle(), &mut self.nodes[core]);
            if !node.can_act() {
                return NEVER;
            }
            node.take_interrupt(now);
            if !node.is_running() {
                return NEVER;
            }
            let pc = node.cpu.state.pc;
            let done = match std::mem::replace(&mut node.pending, Pending::Nothing) {
                Pending::Exit(Exit::Interaction { .. }) => self.interact(core),
                Pending::Exit(Exit::Fetch { line }) => {
                    match self.fetch_alone(core, line, end, dram) {
                        true => Ok(()),
                        false => self.fetch(core, line),
                    }
                }
                _ => {
                    let limit = if self.options.lockstep { now + 1 } else { node.batch_limit(now) };
                    let next_turn = self.run_ahead(core, limit);
                    let node = &mut self.nodes[core];
                    if next_turn > now || matches!(node.pending, Pending::Store(_)) {
                        return next_turn;
                    }
                    node.commit();
                    Ok(())
                }
            };
            if let Err(kind) = done {
                self.blame(core, pc, kind);
            }
        }
    }

    /// Runs a batch, and says when the core is to do what ended it.
    #[inline(never)]
    fn run_ahead(&mut self, core: usize, limit: u64) -> u64 {
        let (now, node) = (self.cycle(), &mut self.nodes[core]);
        self.progress.sample(core, node);
        let Some(exit) = node.run_batch(limit, &mut self.engine) else { return node.debt_due() };
        node.pending = Pending::Exit(exit);
        let cycle = match exit {
            Exit::Interaction { cycle } => {
                if !self.options.lockstep && !node.observer.is_on() && self.probed.is_empty() {
                    let locate = |address, size| self.atlas.memory_at(address, size);
                    node.foresee_store(&mut self.engine, locate);
                }
                cycle
            }
            Exit::Fetch { .. } => node.cpu.next_cycle(),
            Exit::Limit | Exit::Landed | Exit::Passed => limit,
        };
        node.next_turn(cycle.max(now), limit)
    }

    /// Halts a core at the instruction at fault.
    #[cold]
    fn blame(&mut self, core: usize, mut pc: u32, kind: FaultKind) {
        let cpu = &mut self.nodes[core].cpu;
        if let FaultKind::BadJump { address } | FaultKind::NoCode { address } = kind
            && address == pc
            && cpu.far_jump.1 == pc
        {
            pc = cpu.far_jump.0;
        }
        cpu.jump(pc);
        self.fault(core, pc, kind);
    }

    #[inline(never)]
    fn interact(&mut self, core: usize) -> Result<(), FaultKind> {
        use Kind::*;
        let (now, node) = (self.cycle(), &mut self.nodes[core]);
        let op = &node.decode(&mut self.engine);
        let state = &node.cpu.state;
        let (pc, data) = (state.pc, state.registers[op.d()]);
        if state.ends_pass() {
            check_loop(state, &mut node.memory).map_err(FaultKind::HardwareLoop)?;
        }
        match op.kind {
            _ if op.unit() == Unit::Memory => return self.access(core, op),
            Fadd | Fsub | Fmul | Fmadd | Fmsub | Float | Fix | Fabs => {
                let (n, m) = (state.registers[op.n()], state.registers[op.m()]);
                let outcome = float::compute(op.kind, state.config, data, n, m);
                let undefined = match state.config & config::ARITHMODE {
                    config::INTEGER => FaultKind::FloatInIntegerMode,
                    _ => FaultKind::ReservedMode { config: state.config },
                };
                node.cpu.state.set_from_fpu(op, outcome.ok_or(undefined)?);
                node.cpu.retire(op, now);
                node.raise_exception(cause::FLOAT);
            }
            Branch | BranchEq | BranchNe | BranchIf | Call | Jr | Jalr => {
                let address = op.target(pc, state.registers[op.n()]);
                return Err(match can_hold_code(address) {
                    true => FaultKind::NoCode { address },
                    false => FaultKind::BadJump { address },
                });
            }
            Blank => return Err(FaultKind::NoCode { address: pc }),
            Movfs => {
                let value = self.read_special(core, op.special());
                self.nodes[core].cpu.state.registers[op.d()] = value;
                self.nodes[core].cpu.retire(op, now);
            }
            Movts => {
                node.cpu.retire(op, now);
                let is_late = self.has_defect(Defect::ModeChangeIsLate);
                let data = match op.special() {
                    Special::CONFIG if is_late => self.put_off_mode(core, data),
                    _ => data,
                };
                self.write_special(core, op.special(), data, Writer::Core { pc })?;
            }
            Rti if state.config & config::USER_MODE != 0 => {
                return Err(FaultKind::Unsupported { feature: "user mode (bit 25 of CONFIG)" });
            }
            Gie | Idle | Rti | Swi | Wand | Sync | Halt | Mbkpt => {
                node.cpu.retire(op, now);
                self.control(core, op.kind);
            }
            _ => return Err(FaultKind::IllegalInstruction { word: op.bits() }),
        }
        self.nodes[core].observe(pc, op, now);
        Ok(())
    }

    /// What a defective core writes to CONFIG for now.
    fn put_off_mode(&mut self, core: usize, value: u32) -> u32 {
        let late = Signal::LateMode { core: core as u16, mode: value & config::ARITHMODE };
        self.agenda.signal(self.agenda.now() + ticks(2), late);
        value & !config::ARITHMODE | self.nodes[core].cpu.state.config & config::ARITHMODE
    }

    fn control(&mut self, core: usize, kind: Kind) {
        let Node { cpu, latches, .. } = &mut self.nodes[core];
        match kind {
            Kind::Gie => cpu.state.other_status &= !status::GID,
            Kind::Idle => cpu.state.other_status &= !status::ACTIVE,
            Kind::Rti => {
                latches.ipend &= latches.ipend.wrapping_sub(1);
                cpu.state.other_status &= !status::GID;
                cpu.redirect(latches.iret & !1);
            }
            Kind::Swi => self.nodes[core].raise_exception(cause::SOFTWARE),
            Kind::Wand => {
                cpu.state.other_status |= status::WAND;
                let all_there = self.nodes.iter().all(|node| node.cpu.state.has(status::WAND));
                if all_there && !self.has_defect(Defect::WandIsLost) {
                    self.broadcast(Signal::InterruptAll { number: interrupt::WAND as u8 });
                }
            }
            Kind::Sync => self.broadcast(Signal::InterruptAll { number: interrupt::SYNC as u8 }),
            _ => {
                if kind == Kind::Mbkpt {
                    self.nodes[core].saw_mbkpt = true;
                    self.broadcast(Signal::Breakpoint);
                }
                self.set_halted(core, true);
                self.stops.push_back(Stop::Halted { core });
            }
        }
    }

    /// Sends a chip-wide signal, which takes a cycle for each row and column, there and back.
    fn broadcast(&mut self, signal: Signal) {
        let cycles = 2 * (self.machine.rows() + self.machine.columns()) as u64;
        self.agenda.signal(self.agenda.now() + ticks(cycles), signal);
        self.progress.note_change();
    }
}
