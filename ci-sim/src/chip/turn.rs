//! A core's turn: interrupts, the instructions that concern the chip, and then a batch.

use hyperstep_isa::pipeline::FETCH_LINE;
use hyperstep_isa::registers::{cause, config, interrupt, status};
use hyperstep_isa::{Control, Size, map};

use super::writer::Writer;
use super::{Chip, Place};
use crate::agenda::{Event, NEVER, cycle_of, ticks};
use crate::fault::FaultKind;
use crate::mesh::{Packet, Purpose, Room, Sender};
use crate::node::interpret::Exit;
use crate::node::op::{Kind, Op};
use crate::node::semantics::check_loop;
use crate::node::{EPOCH, Node, Wait, float};
use crate::options::Defect;
use crate::statistics::Stall;
use crate::stop::Stop;

impl Chip {
    pub(super) fn take_turn(&mut self, core: usize) {
        let cycle = self.cycle();
        if self.nodes[core].due != cycle {
            return;
        }
        let next_turn = self.play(core, cycle);
        self.nodes[core].due = NEVER;
        if let Some(next_turn) = next_turn {
            self.give_turn(core, next_turn);
        }
    }

    /// Does all that a core does in this cycle, runs it ahead, and says when its next turn is.
    fn play(&mut self, core: usize, now: u64) -> Option<u64> {
        let limit = if self.options.lockstep { now + 1 } else { (now / EPOCH + 1) * EPOCH };
        loop {
            let node = &mut self.nodes[core];
            node.commit();
            if node.halted || node.in_reset || !matches!(node.wait, Wait::Nothing) {
                return None;
            }
            node.pay_bank_debt(now);
            take_interrupt(node, now);
            if !node.is_running() {
                return None;
            }
            let exit = match node.pending.take() {
                Some(exit) => exit,
                None => {
                    self.progress.sample(core, node);
                    node.run_batch(limit)?
                }
            };
            let cycle = match exit {
                Exit::Interaction { cycle, .. } => cycle,
                Exit::Fetch { .. } => node.cpu.next_cycle().max(now),
                Exit::Limit | Exit::Landed => limit,
            };
            if cycle > now {
                node.pending = (cycle < limit).then_some(exit);
                return Some(cycle.min(limit));
            }
            node.commit();
            let pc = node.cpu.state.pc;
            let done = match exit {
                Exit::Interaction { op, .. } => self.interact(core, &op),
                Exit::Fetch { line } => self.fetch(core, line),
                Exit::Limit | Exit::Landed => Ok(()),
            };
            if let Err(kind) = done {
                self.nodes[core].cpu.state.pc = pc;
                self.fault(core, pc, kind);
            }
        }
    }

    fn fetch(&mut self, core: usize, line: u32) -> Result<(), FaultKind> {
        let Some(place @ (Place::Memory { .. } | Place::Dram)) = self.place(line) else {
            return Err(FaultKind::BadJump { address: self.nodes[core].cpu.state.pc });
        };
        const { assert!(FETCH_LINE == Size::Double.bytes()) };
        if self.try_send(Packet::request(core, place.node(), line, Size::Double, Purpose::Fetch)) {
            self.nodes[core].wait = Wait::Fetch;
        }
        Ok(())
    }

    /// Sends a core's packet, or else stalls the core so that it tries again.
    fn try_send(&mut self, packet: Packet) -> bool {
        let core = usize::from(packet.from);
        let room = self.mesh.room_at(core, packet.network(), Sender::Core, self.agenda.now());
        match room {
            Room::Now => self.mesh.send(packet, &mut self.agenda),
            Room::At(tick) => {
                self.nodes[core].cpu.pipeline.stall_until(Stall::Mesh, cycle_of(tick))
            }
            Room::Full => self.nodes[core].wait = Wait::Room,
        }
        room == Room::Now
    }

    fn interact(&mut self, core: usize, op: &Op) -> Result<(), FaultKind> {
        use Kind::*;
        let (now, node) = (self.cycle(), &mut self.nodes[core]);
        let state = &node.cpu.state;
        let (pc, data) = (state.pc, state.registers[op.d()]);
        if pc == state.armed_loop_end() {
            check_loop(state, &mut node.memory).map_err(FaultKind::HardwareLoop)?;
        }
        match op.kind {
            LoadByte | LoadHalf | LoadWord | LoadDouble | Testset => return self.load(core, op),
            StoreByte | StoreHalf | StoreWord | StoreDouble => return self.store(core, op),
            Fadd | Fsub | Fmul | Fmadd | Fmsub | Float | Fix | Fabs => {
                let (n, m) = (state.registers[op.n()], state.registers[op.m()]);
                let outcome = float::compute(op.kind, state.config, data, n, m);
                let undefined = match state.config & config::ARITHMODE {
                    config::INTEGER => FaultKind::FloatInIntegerMode,
                    _ => FaultKind::ReservedMode { config: state.config },
                };
                node.cpu.state.set_from_fpu(op.d(), outcome.ok_or(undefined)?);
                node.cpu.retire(op, now);
                raise_exception(node, cause::FLOAT);
            }
            Jr | Jalr => return Err(FaultKind::BadJump { address: state.registers[op.n()] }),
            Movfs => {
                let value = self.read_special(core, op.special());
                self.nodes[core].cpu.state.registers[op.d()] = value;
                self.nodes[core].cpu.retire(op, now);
            }
            Movts => {
                node.cpu.retire(op, now);
                self.write_special(core, op.special(), data, Writer::Core { pc })?;
            }
            Gie | Idle | Rti | Swi | Wand | Sync | Halt | Mbkpt => {
                node.cpu.retire(op, now);
                self.control(core, op.kind);
            }
            _ => return Err(FaultKind::IllegalInstruction { word: op.word }),
        }
        self.nodes[core].observe(pc, op, now);
        Ok(())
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
            Kind::Swi => raise_exception(&mut self.nodes[core], cause::SOFTWARE),
            Kind::Wand => {
                cpu.state.other_status |= status::WAND;
                let all_there = self.nodes.iter().all(|node| node.cpu.state.has(status::WAND));
                if all_there && !self.has_defect(Defect::WandIsLost) {
                    self.broadcast(Event::InterruptAll { number: interrupt::WAND as u8 });
                }
            }
            Kind::Sync => self.broadcast(Event::InterruptAll { number: interrupt::SYNC as u8 }),
            _ => {
                if kind == Kind::Mbkpt {
                    self.nodes[core].saw_mbkpt = true;
                    self.broadcast(Event::HaltAll);
                }
                self.set_halted(core, true);
                self.stops.push_back(Stop::Halted { core });
            }
        }
    }

    /// Sends a chip-wide signal, which takes a cycle for each row and column, there and back.
    fn broadcast(&mut self, event: Event) {
        let cycles = 2 * (self.machine.rows() + self.machine.columns()) as u64;
        self.agenda.schedule(self.agenda.now() + ticks(cycles), event);
        self.progress.note_change();
    }

    /// Where a core's access goes, if it is sound; `None` if nothing is there.
    fn check_access(&self, address: u32, size: Size) -> Result<Option<Place>, FaultKind> {
        let bytes = size.bytes();
        match self.place(address) {
            _ if !address.is_multiple_of(bytes) => Err(FaultKind::Misaligned { address, bytes }),
            Some(Place::Register { .. }) if size != Size::Word => {
                Err(FaultKind::RegisterWidth { address, bytes })
            }
            place => Ok(place),
        }
    }

    fn load(&mut self, core: usize, op: &Op) -> Result<(), FaultKind> {
        let state = &self.nodes[core].cpu.state;
        let (address, _) = state.address(op);
        let (place, purpose) = match (self.check_access(address, op.size())?, op.kind) {
            (Some(place @ Place::Memory { .. }), Kind::Testset) => (place, Purpose::Testset),
            (_, Kind::Testset) => return Err(FaultKind::BadTestset { address }),
            (place, _) => (place.ok_or(FaultKind::UnmappedLoad { address })?, Purpose::Load),
        };
        let request = Packet::request(core, place.node(), address, op.size(), purpose);
        if self.try_send(Packet { data: state.store_data(op, Size::Word), ..request }) {
            self.nodes[core].wait = Wait::Load { op: *op, cycle: self.cycle() };
        }
        Ok(())
    }

    fn store(&mut self, core: usize, op: &Op) -> Result<(), FaultKind> {
        let (state, size, now) = (&self.nodes[core].cpu.state, op.size(), self.cycle());
        let (pc, data, (address, base)) = (state.pc, state.store_data(op, size), state.address(op));
        let place = self.check_access(address, size)?;
        if address < map::LOCAL_SIZE {
            let node = &mut self.nodes[core];
            if !node.memory.is_protected(address) {
                // With the line's code forgotten, the interpreter can store as to any other,
                // unless decoding this very instruction would mark the line again.
                node.memory.forget_code(address);
                if ![pc, pc + u32::from(op.length) - 1].iter().any(|code| code / 8 == address / 8) {
                    return Ok(());
                }
                node.memory.store(address, size, data, now);
            } else {
                raise_memory_fault(node);
            }
        } else {
            let place = place.ok_or(FaultKind::UnmappedStore { address })?;
            if state.config & config::CTRLMODE != 0 {
                return Err(FaultKind::Unsupported { feature: "a store with a CTRLMODE" });
            }
            let mut packet = Packet::store(core, place.node(), address, size, data);
            if let Place::Register { .. } = place {
                // The spare half carries the store's address, to blame if the register objects.
                packet.data |= u64::from(pc) << 32;
            }
            if !self.try_send(packet) {
                return Ok(());
            }
            self.writes_in_flight[core] += 1;
        }
        let node = &mut self.nodes[core];
        node.cpu.state.move_base(op, base);
        node.cpu.retire(op, now);
        node.observe(pc, op, now);
        Ok(())
    }

    /// Completes the load, TESTSET or fetch that a core waits for, unless it was reset meanwhile.
    pub(super) fn finish_load(&mut self, reply: Packet) {
        let (core, now) = (usize::from(reply.to), self.cycle());
        let resume = now + self.machine.mesh().load_return_cycles;
        let node = &mut self.nodes[core];
        match (node.wait, reply.purpose) {
            (Wait::Fetch, Purpose::Fetch) => {
                let parity = (reply.address / FETCH_LINE % 2) as usize;
                node.cpu.far_lines[parity] = reply.address;
                node.latches.far_code[parity] = reply.data;
                node.cpu.pipeline.stall_until(Stall::ExternalFetch, resume);
            }
            (Wait::Load { op, cycle }, Purpose::Load | Purpose::Testset) => {
                let (pc, (_, base)) = (node.cpu.state.pc, node.cpu.state.address(&op));
                node.cpu.state.finish_load(&op, op.size(), reply.data, base);
                node.cpu.retire(&op, cycle);
                node.cpu.pipeline.stall_until(Stall::ExternalLoad, resume);
                node.observe(pc, &op, cycle);
            }
            _ => return,
        }
        node.wait = Wait::Nothing;
        self.give_turn(core, now);
    }
}

fn raise_exception(node: &mut Node, cause: u32) {
    let others = node.cpu.state.other_status & !(0xF << status::EXCAUSE_SHIFT);
    node.cpu.state.other_status = others | cause << status::EXCAUSE_SHIFT;
    node.latches.ilat |= 1 << interrupt::EXCEPTION;
}

/// What a write to a protected page does instead of writing.
pub(super) fn raise_memory_fault(node: &mut Node) {
    const PROTECTION_FAULT: u32 = 1 << 2;
    node.latches.memstatus |= PROTECTION_FAULT;
    node.latches.ilat |= 1 << interrupt::MEMORY_FAULT;
}

#[inline]
fn take_interrupt(node: &mut Node, now: u64) {
    let Some(number) = node.latches.deliverable() else { return };
    if node.cpu.state.has(status::GID) || is_between_gie_and_idle(node) {
        return;
    }
    if node.is_running() {
        node.cpu.pipeline.issue.delay(now.saturating_sub(node.cpu.next_cycle()));
    } else {
        node.rest_until(now);
    }
    node.latches.iret = node.cpu.state.pc;
    node.latches.ilat &= !(1 << number);
    node.latches.ipend |= 1 << number;
    node.cpu.state.other_status |= status::GID | status::ACTIVE;
    node.cpu.redirect(4 * number);
    node.pending = None;
}

/// No interrupt parts a GIE from the IDLE after it when they start a fetch line.
fn is_between_gie_and_idle(node: &Node) -> bool {
    let pc = node.cpu.state.pc;
    let line = if pc < map::LOCAL_SIZE {
        node.memory.get(pc & !(FETCH_LINE - 1), Size::Word)
    } else {
        node.latches.far_code[(pc / FETCH_LINE % 2) as usize]
    };
    pc % FETCH_LINE == 2 && line as u32 == Control::Gie as u32 | (Control::Idle as u32) << 16
}
