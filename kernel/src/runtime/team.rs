//! A few cores with a barrier of their own.
//!
//! Collectives know the cores only through the launch block and two counters. A team swaps in its
//! own for the length of a call, and the same code then serves it.

use super::state::{DETOURS, Detours, STACK_LIMIT, TEAM};
use super::{LAUNCH, barrier, heap, mesh, relay};
use core::mem::{offset_of, swap};
use core::ptr::NonNull;
use hyperstep_abi::{Peer, WideRound};

pub(crate) const MOST_MEMBERS: usize = WideRound::WIDTH;

/// It lies at the same address on every member, and is never freed: a member that makes one call too
/// many must not write into anything else. Cells for the members' values follow it.
#[repr(C, align(8))]
pub(crate) struct Tables {
    round: WideRound,
    peers: [Peer; MOST_MEMBERS],
    /// The team's view while it is not in force, and the world's while it is.
    other: View,
    /// Each member's rank in the world.
    pub(crate) pids: [u16; MOST_MEMBERS],
}

#[repr(align(8))]
struct View {
    pid: u32,
    nprocs: u32,
    rounds: u32,
    peers: u32,
    profile: u32,
    turn: usize,
    relays: usize,
    team: usize,
    several_rounds: bool,
}

/// The lowest address at which this core can place a team's tables.
pub(crate) fn lowest_address() -> usize {
    STACK_LIMIT.get() + 8
}

/// The bytes for a team of that size.
pub(crate) fn bytes(members: usize) -> usize {
    size_of::<Tables>() + members * WideRound::CELL_BYTES
}

const _: () = assert!(offset_of!(Tables, pids) + 2 * MOST_MEMBERS == size_of::<Tables>());

impl Tables {
    /// Makes the tables at `address`, which is at least [`lowest_address`], unless memory runs out.
    /// `pids` has from 1 to [`MOST_MEMBERS`] ranks in the world, of which this core's is at `rank`.
    pub(crate) fn new(address: usize, pids: &[u16], rank: usize) -> Option<NonNull<Self>> {
        let tables = NonNull::<Self>::with_exposed_provenance(heap::allocate_above(
            bytes(pids.len()),
            address,
        )?);
        // SAFETY: The block is new, lies at `address` since nothing is above that, and has room for the
        // tables. Zeros are valid tables.
        let this = unsafe {
            super::copy::zero(address, size_of::<Self>());
            &mut *tables.as_ptr()
        };
        this.round.partners = pids.len() as u32;
        let mut member = rank;
        for partner in 0..MOST_MEMBERS {
            if let Some(&pid) = pids.get(member).filter(|_| partner < pids.len()) {
                let base = mesh::global(pid.into(), 0) as u32;
                this.pids[member] = pid;
                this.peers[member].id = (base >> 20) as u16;
                this.round.bases[partner] = if partner == 0 { 0 } else { base };
            }
            this.round.targets[partner] = this.round.bases[partner] + partner as u32;
            member = if member + 1 == pids.len() { 0 } else { member + 1 };
        }
        (this.other.pid, this.other.nprocs) = (rank as u32, pids.len() as u32);
        this.other.rounds = (address + offset_of!(Self, round)) as u32;
        this.other.peers = (address + offset_of!(Self, peers)) as u32;
        this.other.team = address + size_of::<Self>();
        Some(tables)
    }

    /// Puts the team's view in force, or takes it out again.
    ///
    /// # Safety
    ///
    /// The tables came from [`new`](Self::new). No other team's view is in force, and while this one's
    /// is, only collectives run.
    #[inline(always)]
    pub(crate) unsafe fn switch(tables: NonNull<Self>) {
        // SAFETY: Other cores write only to the round and the cells, and nothing else holds the rest.
        let (other, launch) = unsafe { (&mut (*tables.as_ptr()).other, LAUNCH.as_ptr()) };
        // SAFETY: The host writes none of these fields during a run.
        unsafe {
            swap(&mut other.pid, &mut (*launch).pid);
            swap(&mut other.nprocs, &mut (*launch).nprocs);
            swap(&mut other.rounds, &mut (*launch).rounds);
            swap(&mut other.peers, &mut (*launch).peers);
            // A profile's events are made by all cores, so a team's calls count as work.
            swap(&mut other.profile, &mut (*launch).profile);
        }
        other.turn = barrier::TURN.replace(other.turn);
        other.relays = relay::COUNT.replace(other.relays);
        other.team = TEAM.replace(other.team);
        let several_rounds = DETOURS.own.get() & Detours::ROUNDS != 0;
        DETOURS.set(Detours::ROUNDS, core::mem::replace(&mut other.several_rounds, several_rounds));
    }
}
