//! A core's loads and stores that the interpreter cannot finish by itself.

use hyperstep_isa::Size;
use hyperstep_isa::map::{self, CoreId};
use hyperstep_isa::registers::{cause, config, ctrlmode, link};

use super::Chip;
use super::atlas::Place;
use super::channel::Register;
use crate::agenda::{NEVER, cycle_of};
use crate::fault::FaultKind;
use crate::mesh::{Packet, Purpose, Sender};
use crate::node::Wait;
use crate::node::op::{Kind, Op};
use crate::node::semantics::Effect;
use crate::options::Misaligned;
use crate::statistics::Stall;

impl Chip {
    /// Sends a core's packet, or else stalls the core so that it tries again.
    #[inline(always)]
    pub(super) fn try_send(&mut self, packet: Packet) -> bool {
        let (core, now) = (usize::from(packet.from), self.agenda.now());
        let node = &mut self.nodes[core];
        match self.mesh.room_from(core, packet.network(), Sender::Core, &mut self.agenda) {
            tick if tick <= now => {
                self.mesh.send(Packet { pc: node.cpu.state.pc, ..packet }, &mut self.agenda);
                self.probe_departure(&packet, packet.address, cycle_of(now));
                return true;
            }
            NEVER => node.wait = Wait::Room,
            tick => node.cpu.pipeline.stall_until(Stall::Mesh, cycle_of(tick)),
        }
        false
    }

    /// Carries out a load, a store or a TESTSET, unless the core has to try again.
    pub(super) fn access(&mut self, core: usize, op: &Op) -> Result<(), FaultKind> {
        let ((given, _), bytes) = (self.nodes[core].cpu.state.address(op), op.size().bytes());
        let feeds_dma = op.is_store() && Register::fed_by(given).is_some();
        let address = if feeds_dma { given } else { given & !(bytes - 1) };
        let runs_on = || match self.options.misaligned {
            Misaligned::Stop => false,
            Misaligned::Handle => self.nodes[core].would_handle_exception(),
            Misaligned::RunOn => true,
        };
        if address != given && (op.kind == Kind::Testset || !runs_on()) {
            return Err(FaultKind::Misaligned { address: given, bytes });
        }
        let is_done = if op.kind != Kind::Testset && address < map::LOCAL_SIZE {
            self.access_locally(core, op, address);
            true
        } else if op.is_store() {
            self.store(core, op, address)?
        } else {
            self.load(core, op, address)?
        };
        if is_done && address != given {
            self.nodes[core].raise_exception(cause::UNALIGNED);
        }
        Ok(())
    }

    /// A store to a protected page, or an access that was misaligned.
    fn access_locally(&mut self, core: usize, op: &Op, address: u32) {
        let (now, size, node) = (self.cycle(), op.size(), &mut self.nodes[core]);
        let (pc, (_, base)) = (node.cpu.state.pc, node.cpu.state.address(op));
        if !op.is_store() {
            node.cpu.state.finish_load(op, size, node.memory.load(address, size, now), base);
        } else if node.memory.is_protected(address) {
            node.raise_memory_fault();
        } else {
            node.memory.store(address, size, node.cpu.state.store_data(op, size), now);
            node.memory.keep_stores();
        }
        node.cpu.state.move_base(op, base);
        node.cpu.pipeline.issue(op, now, node.cpu.state.config);
        node.cpu.pipeline.charge(op, pc, now, Effect::Access { address });
        node.cpu.advance(op);
        node.observe(pc, op, now);
    }

    fn load(&mut self, core: usize, op: &Op, address: u32) -> Result<bool, FaultKind> {
        let (now, size) = (self.cycle(), op.size());
        let (place, purpose) = match (self.atlas.place_of_item(address, size, false)?, op.kind) {
            (Some(place @ Place::Memory { .. }), Kind::Testset) => (place, Purpose::Testset),
            (_, Kind::Testset) => return Err(FaultKind::BadTestset { address }),
            (place, _) => (place.ok_or(FaultKind::UnmappedLoad { address })?, Purpose::Load),
        };
        let node = &mut self.nodes[core];
        if place == (Place::Register { core }) && node.own_register_writes > 0 {
            // Adapteva's library relies on seeing its stores to its own registers.
            node.cpu.pipeline.stall_until(Stall::Mesh, now + 1);
            return Ok(false);
        }
        let data = node.cpu.state.store_data(op, Size::Word);
        let request = Packet::request(core, place.node(), address, size, purpose);
        let is_sent = self.try_send(Packet { data, ..request });
        if is_sent {
            self.nodes[core].wait = Wait::Load { op: *op, cycle: now };
        }
        Ok(is_sent)
    }

    fn store(&mut self, core: usize, op: &Op, address: u32) -> Result<bool, FaultKind> {
        let mode = (self.nodes[core].cpu.state.config & config::CTRLMODE) >> config::CTRLMODE_SHIFT;
        let is_done = match mode {
            ctrlmode::PLAIN => self.send_store(core, op, address, false)?,
            ctrlmode::MESSAGE => self.send_store(core, op, address, true)?,
            ctrlmode::MULTICAST => self.multicast(core, op, address)?,
            _ => self.check_store_to_link(address, mode).map(|()| true)?,
        };
        if is_done {
            let (now, node) = (self.cycle(), &mut self.nodes[core]);
            let (pc, (_, base)) = (node.cpu.state.pc, node.cpu.state.address(op));
            node.cpu.state.move_base(op, base);
            node.cpu.retire(op, now);
            node.observe(pc, op, now);
        }
        Ok(is_done)
    }

    fn send_store(
        &mut self,
        core: usize,
        op: &Op,
        address: u32,
        is_message: bool,
    ) -> Result<bool, FaultKind> {
        let place = self.atlas.place_of_item(address, op.size(), true)?;
        let place = place.ok_or(FaultKind::UnmappedStore { address })?;
        let data = self.nodes[core].cpu.state.store_data(op, op.size());
        let packet = Packet::store(core, place.node(), address, op.size(), data);
        let is_sent = self.try_send(Packet { is_message, ..packet });
        if is_sent {
            self.writes_in_flight[core] += 1;
            self.nodes[core].own_register_writes += u32::from(place == Place::Register { core });
        }
        Ok(is_sent)
    }

    /// Sends a copy to each other core that listens to the address's top twelve bits.
    fn multicast(&mut self, core: usize, op: &Op, address: u32) -> Result<bool, FaultKind> {
        let group = CoreId::of(address).ok_or(FaultKind::UnmappedStore { address })?.value();
        for receiver in self.nodes[core].multicast_reached..self.nodes.len() {
            let latches = &self.nodes[receiver].latches;
            if receiver != core && latches.multicast & 0xFFF == group {
                if !self.send_store(core, op, latches.id.address(map::offset(address)), false)? {
                    return Ok(false);
                }
                self.nodes[core].multicast_reached = receiver + 1;
            }
        }
        self.nodes[core].multicast_reached = 0;
        Ok(true)
    }

    /// The links to the north, south and west lead nowhere, so their settings change nothing.
    fn check_store_to_link(&self, address: u32, mode: u32) -> Result<(), FaultKind> {
        let unsupported = |feature| Err(FaultKind::Unsupported { feature });
        let rank = CoreId::of(address).and_then(|id| self.machine.rank(id));
        let (rows, columns) = (self.machine.rows(), self.machine.columns());
        let is_at_edge = match mode {
            ctrlmode::NORTH => rank.is_some_and(|rank| rank < columns),
            ctrlmode::SOUTH => rank.is_some_and(|rank| rank / columns == rows - 1),
            ctrlmode::WEST => rank.is_some_and(|rank| rank % columns == 0),
            ctrlmode::EAST => return unsupported("a store to the registers of the link to DRAM"),
            _ => return unsupported("a store with a reserved CTRLMODE"),
        };
        match map::offset(address) {
            link::CONFIG | link::TRANSMIT | link::RECEIVE if is_at_edge => Ok(()),
            _ => {
                unsupported("a store that leaves a core sideways, other than to a link's settings,")
            }
        }
    }

    /// Completes the load, TESTSET or fetch that a core waits for, unless it was reset meanwhile.
    pub(super) fn finish_load(&mut self, reply: Packet) {
        let (core, now) = (usize::from(reply.to), self.cycle());
        let resume = now + self.machine.mesh().load_return_cycles;
        let node = &mut self.nodes[core];
        match (node.wait, reply.purpose) {
            (Wait::Fetch, Purpose::Fetch) => {
                self.finish_fetch(core, reply.address, reply.data, resume)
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
        self.nodes[core].wait = Wait::Nothing;
        self.give_turn(core, now);
    }
}
