//! The second pass: a core merges all its runs at once, holding one token of each.

use hyperstep_kernel::prelude::*;

use crate::runs::Runs;
use crate::shared::{MAX_RUNS, Order, RUN_TOKEN_KEYS, TOKEN_KEYS};

/// What a run offers once it is used up. A real key of this rank has the same bits, so it does
/// not matter which of the two wins.
const LAST: u32 = u32::MAX;
/// Room for the tournament, whose nodes are numbered by a byte.
const NODES: usize = 256;
const _: () = assert!(2 * MAX_RUNS <= NODES);

#[inline(never)]
pub fn merge(
    runs: &mut Runs,
    tokens: &mut [u32],
    order: Order,
    mut output: Stream<u32>,
) -> Result<()> {
    let mut tournament = Tournament::new(runs.count)?;
    let mut heads = Heads { taken: Buffer::new(MAX_RUNS)?, tokens, runs };
    for run in 0..heads.runs.count {
        tournament.enter(run, heads.next(run)?);
    }
    let mut merged = Buffer::<u32>::new(TOKEN_KEYS)?;
    let mut left = heads.runs.keys;
    while left > 0 {
        let token = &mut merged[..left.min(TOKEN_KEYS)];
        for key in &mut *token {
            let (run, rank) = tournament.winner();
            *key = order.flip_if_negative(rank.wrapping_add(order.rotate) ^ order.flip);
            tournament.enter(run, heads.next(run)?);
        }
        output.move_up(token)?;
        left -= token.len();
    }
    Ok(())
}

/// The front of each run.
struct Heads<'a> {
    runs: &'a mut Runs,
    tokens: &'a mut [u32],
    taken: Buffer<u16>,
}

impl Heads<'_> {
    #[inline(always)]
    fn next(&mut self, run: usize) -> Result<u32> {
        let taken = usize::from(self.taken[run]);
        if taken.is_multiple_of(RUN_TOKEN_KEYS) && !self.fetch(run, taken / RUN_TOKEN_KEYS)? {
            return Ok(LAST);
        }
        self.taken[run] += 1;
        Ok(self.tokens[run * RUN_TOKEN_KEYS + taken % RUN_TOKEN_KEYS])
    }

    /// Brings down a run's `index`th token, if it has one. Which run runs dry next is not known, so
    /// nothing is preloaded; the other cores keep the link busy.
    #[inline(never)]
    fn fetch(&mut self, run: usize, index: usize) -> Result<bool> {
        let position = usize::from(self.runs.starts[run]) + index;
        if position >= usize::from(self.runs.starts[run + 1]) {
            return Ok(false);
        }
        self.runs.stream.seek_to(position);
        let token = self.runs.stream.move_down(Preload::None)?.unwrap_or_default();
        self.tokens[run * RUN_TOKEN_KEYS..][..RUN_TOKEN_KEYS].copy_from_slice(token);
        Ok(true)
    }
}

/// A binary tree with a leaf for each run, in which every node holds the lowest rank below it.
struct Tournament {
    ranks: Buffer<u32>,
    runs: Buffer<u8>,
    first_leaf: usize,
}

impl Tournament {
    fn new(runs: usize) -> Result<Self> {
        let mut ranks = Buffer::new(NODES)?;
        ranks.fill(LAST);
        Ok(Self { ranks, runs: Buffer::new(NODES)?, first_leaf: runs.max(1) })
    }

    fn winner(&self) -> (usize, u32) {
        (self.runs[1].into(), self.ranks[1])
    }

    #[inline(always)]
    fn enter(&mut self, run: usize, mut rank: u32) {
        let (ranks, runs) = (&mut self.ranks[..NODES], &mut self.runs[..NODES]);
        // A byte as index needs no bounds check.
        let (mut node, mut run) = ((self.first_leaf + run) as u8, run as u8);
        loop {
            (ranks[usize::from(node)], runs[usize::from(node)]) = (rank, run);
            if node == 1 {
                return;
            }
            let rival = usize::from(node ^ 1);
            if ranks[rival] < rank {
                (rank, run) = (ranks[rival], runs[rival]);
            }
            node >>= 1;
        }
    }
}
