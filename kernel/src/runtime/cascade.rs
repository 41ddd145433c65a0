//! A broadcast through a binary tree, in which each core passes on a piece as soon as it has it.
//!
//! After each piece a core tells its children how far the data has come. That word follows the data,
//! so no barrier is needed on the way.

use super::copy::copy;
use super::group::Group;
use super::loan::place;
use super::{Local, fence, opaque, profile, read, wait_for, write};
use crate::chip::{load_pair, store_pair};

/// The bytes that have come from this core's parent. It is 0 between broadcasts. The second word takes
/// what an only child would be told twice.
static ARRIVED: Local<[usize; 2]> = Local::new([0; 2]);

const PIECE: usize = 64;

/// Copies the range that member `root` has lent over those of the others.
///
/// # Safety
///
/// This core has lent the range to the group.
#[inline(never)]
pub(crate) unsafe fn cascade(group: Group, root: usize, start: usize, bytes: usize) {
    let (node, arrived) = (group.after(group.size() - root), ARRIVED.address());
    // SAFETY: Each piece lies in all three ranges, and the children have lent theirs.
    unsafe {
        if node == 0 {
            write(arrived, bytes);
        }
        // The children of node n are 2n + 1 and 2n + 2.
        let child = |distance| place(group, group.after(distance), 0, bytes);
        let later = opaque(group.size() - node - 1);
        if later > node {
            // An only child stands for both, but is told once.
            let left = child(node + 1);
            let right = child(node + 1 + opaque((later > node + 1).into()));
            let flag = |to: usize| (to >> 20 << 20) + arrived;
            let is_only = opaque((left == right).into());
            profile::count((2 * bytes) >> is_only);
            pass_on(start, [left, right], [flag(left), flag(right) + 4 * is_only], bytes);
        }
        wait_for(arrived, bytes as u32);
        write(arrived, 0usize);
    }
}

/// # Safety
///
/// All three are 8-aligned, and have a piece.
#[inline(always)]
unsafe fn pass_piece(from: usize, left: usize, right: usize) {
    macro_rules! pairs {
        ($($a:literal $b:literal,)*) => {$(
            let (a, b) = (load_pair::<$a>(from), load_pair::<$b>(from));
            store_pair::<$a>(left, a);
            store_pair::<$a>(right, a);
            store_pair::<$b>(left, b);
            store_pair::<$b>(right, b);
        )*};
    }
    // SAFETY: The caller vouches for the alignment and the length.
    unsafe {
        pairs!(0 1, 2 3, 4 5, 6 7,);
    }
}

/// Passes on `bytes` as they arrive, and tells each child at its flag how far they have come.
#[inline(always)]
unsafe fn pass_on(
    mut from: usize,
    [mut left, mut right]: [usize; 2],
    flags: [usize; 2],
    bytes: usize,
) {
    let mut done = 0;
    let await_bytes = |bytes| {
        // SAFETY: The static starts with a word.
        while unsafe { read::<usize>(ARRIVED.address()) } < bytes {}
        fence();
    };
    // SAFETY: The caller vouches for the ranges and the flags.
    unsafe {
        loop {
            let limit = if (from | left | right) << 29 == 0 { bytes } else { 0 };
            while done + PIECE <= opaque(limit) {
                done += PIECE;
                await_bytes(done);
                pass_piece(from, left, right);
                [from, left, right] = [from, left, right].map(|at| opaque(at + PIECE));
                flags.into_iter().for_each(|flag| write(flag, done));
            }
            // Any other piece brings the source to an 8-byte boundary.
            let piece = opaque((bytes - done).min(2 * PIECE - (from & 7)));
            if piece == 0 {
                return;
            }
            done += piece;
            await_bytes(done);
            copy(left, from, piece);
            copy(right, from, piece);
            flags.into_iter().for_each(|flag| write(flag, done));
            [from, left, right] = [from, left, right].map(|at| at + piece);
        }
    }
}
