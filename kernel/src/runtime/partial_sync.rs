//! Syncs of a team or of neighbours, which deliver only the puts among them.

use super::barrier::{Link, meet};
use super::features::{puts, word_puts};
use super::group::Group;
use super::links::Links;
use super::state::PHASES;
use super::word::{phase, stamp};
use super::{inbox, mesh, outbox, team};
use hyperstep_abi::Operation;

#[inline(never)]
pub(crate) fn of_team(team: Group) {
    meet(team, stamp::SYNC, Link::Quick);
    deliver((0..team.size()).map(|rank| team::pid_of(team, rank)));
    meet(team, stamp::SYNC, Link::Quick);
}

#[inline(never)]
pub(crate) fn of_neighbours(links: &mut Links) {
    mesh::flush_raw_dram();
    links.open(Operation::Sync.word(0), 0, 0);
    links.await_all();
    deliver(links.pids().chain([Group::world().rank()]));
    links.close();
}

/// Call between two meetings with these cores, each of which flushes this one's writes to them.
#[inline(always)]
fn deliver(pids: impl Iterator<Item = usize> + Clone) {
    #[cold]
    fn reaches_others() -> ! {
        panic!("a put that waits for this sync goes to a core that takes no part in it")
    }
    #[cold]
    fn has_gets() -> ! {
        panic!("a `bsp_get` must be carried out by the world's sync before any other sync")
    }
    if outbox::has_gets() {
        has_gets();
    }
    if word_puts::is_linked() && !inbox::empty_among(pids.clone()) {
        reaches_others();
    }
    if puts::is_linked() {
        outbox::write_puts(|to| {
            if !pids.clone().any(|pid| (Group::world().base(pid) ^ to) >> 20 == 0) {
                reaches_others();
            }
        });
    }
    PHASES.set(PHASES.get() & !(phase::WRITE | phase::WORDS));
}
