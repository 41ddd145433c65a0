//! The middle of a DMA transfer, where one item differs from the last only by the strides.

use super::Chip;
use super::channel::Item;
use crate::agenda::{Event, Tick, cycle_of, ticks};
use crate::mesh::{Network, Packet, Purpose, Sender};

impl Chip {
    /// Does what [`Chip::step_dma`] does, and sooner if the next item is [steady](Item::steady).
    #[inline(never)]
    pub(super) fn serve_dma(&mut self, core: usize, index: usize) {
        let channel = &self.channels[core][index % 2];
        let is_due = channel.ready_at <= self.agenda.now() && self.probed.is_empty();
        let is_served = match channel.item {
            Some(Item { steady: 1.., from: Some(from), .. }) if is_due => {
                self.send_steady_item(core, index % 2, Some(from))
            }
            Some(Item { steady: 1.., .. }) if is_due => {
                self.send_steady_item(core, index % 2, None)
            }
            _ => false,
        };
        if !is_served {
            self.step_dma(core, index);
        }
    }

    /// Sends the item or waits to do so, and says whether it did. `from` is the item's.
    #[inline(always)]
    fn send_steady_item(&mut self, core: usize, index: usize, from: Option<u16>) -> bool {
        let Chip { channels, nodes, mesh, agenda, machine, .. } = self;
        let (now, channel) = (agenda.now(), &mut channels[core][index]);
        let Some(item) = &mut channel.item else { return false };
        let Item { source, to, destination, size, .. } = *item;
        let network = if from.is_some() { Network::Reads } else { Network::of_write_to(to) };
        let (sender, event) = (Sender::dma(index), Event::Dma { core, channel: index });
        let is_at_limit = |reads| from.is_some() && reads >= machine.dma().reads_in_flight;
        if is_at_limit(channel.reads_in_flight) {
            channel.waits_for_reply = true;
            return true;
        }
        let room: Tick = mesh.room_from(core, network, sender, agenda);
        if room > now {
            agenda.schedule(room, event);
            return true;
        }
        let packet = if let Some(from) = from {
            channel.reads_in_flight += 1;
            let purpose = Purpose::dma_read(index);
            let request = Packet::request(core, from, source, size, purpose);
            Packet { data: destination.into(), reply_to: to, ..request }
        } else {
            let (node, cycle) = (&nodes[core], cycle_of(now));
            if node.bank_is_contended(source, cycle) || node.minds_read(source..source + 1, cycle) {
                return false;
            }
            let store = Packet::store(core, to, destination, size, node.memory.item(source, size));
            Packet { purpose: Purpose::DmaWrite, ..store }
        };
        let [source_stride, destination_stride] = item.strides;
        item.steady -= 1;
        item.source = source.wrapping_add(source_stride);
        item.destination = destination.wrapping_add(destination_stride);
        channel.source = item.source;
        channel.destination = channel.destination.wrapping_add(destination_stride);
        channel.count -= 1;
        channel.current.bytes += u64::from(size.bytes());
        channel.current.off_chip |= item.is_off_chip;
        channel.ready_at = now + ticks(machine.dma().item_cycles);
        self.writes_in_flight[core] += 1;

        mesh.send(Packet { pc: channel.started_by, ..packet }, agenda);
        if is_at_limit(channel.reads_in_flight) {
            channel.waits_for_reply = true;
        } else {
            let room = mesh.room_after_send(core, network, sender);
            agenda.schedule(room.max(channel.ready_at), event);
        }
        true
    }
}
