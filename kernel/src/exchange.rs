//! Unbuffered puts and gets, which are safe because all cores make them together.

use crate::runtime::group::Group;
use crate::runtime::loan::{self, Loan, lent_by};
use crate::runtime::word::{OTHER_FORM, word};
use crate::runtime::{extent, extent_mut, item_bytes};
use crate::{Remote, World};
use bytemuck::Pod;
use core::marker::PhantomData;
use hyperstep_abi::{Number, Operation};

/// Unbuffered puts and gets. All cores call each of these, with items of one type. The
/// closure may compute, stream and buffer puts and messages, but must make no collective call.
impl World {
    /// Lends `inbox` to all cores while `send` makes unbuffered puts into theirs. Collective.
    ///
    /// This is the fastest way to move data between cores. Inboxes may differ in length.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World, block: &[f32], spare: &mut [f32]) -> Result<()> {
    /// let left = world.square_grid()?.neighbour(0, -1);
    /// world.exchange(spare, |cores| cores.put(left, 0, block));
    /// # Ok(()) }
    /// ```
    ///
    /// The inbox is out of reach while others may write to it:
    ///
    /// ```compile_fail,E0502
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World) {
    /// let mut block = [0u32; 4];
    /// world.exchange(&mut block, |cores| cores.put(0, 0, &block));
    /// # }
    /// ```
    #[inline(always)]
    pub fn exchange<T: Pod, R>(&self, inbox: &mut [T], send: impl FnOnce(&Exchange<T>) -> R) -> R {
        Group::world().exchange(inbox, send)
    }

    /// Lets all cores read `values` while `read` makes unbuffered gets from theirs. Collective.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World, counts: &[u32]) {
    /// let first_of_core_0 = world.share(counts, |cores| cores.of(0).get(0));
    /// # }
    /// ```
    #[inline(always)]
    pub fn share<T: Pod, R>(&self, values: &[T], read: impl FnOnce(&Shared<T>) -> R) -> R {
        Loan::open(Group::world(), word_for::<T>(OTHER_FORM), extent(values))
            .close_after(|| read(&Shared { items: PhantomData }))
    }
}

impl Group {
    #[inline(always)]
    pub(crate) fn exchange<T: Pod, R>(
        self,
        inbox: &mut [T],
        send: impl FnOnce(&Exchange<T>) -> R,
    ) -> R {
        Loan::open(self, word_for::<T>(0), extent_mut(inbox))
            .close_after(|| send(&Exchange { group: self, items: PhantomData }))
    }
}

/// Sums up an item's size, alignment and number, on which cores must agree to use each other's slices.
#[inline(always)]
pub(crate) fn word_for<T>(form: usize) -> u32 {
    let layout = item_bytes::<T>() << 4 | align_of::<T>();
    word(Operation::Exchange, form ^ layout, Number::offered::<T>())
}

/// The way to the other cores' memory during [`World::exchange`]. In a
/// [team's](crate::Team::exchange), ranks are those of the team.
pub struct Exchange<T> {
    group: Group,
    items: PhantomData<*mut T>,
}

impl<T: Pod> Exchange<T> {
    /// Writes `values` at `offset` in core `pid`'s inbox, unbuffered. They are there when the
    /// exchange returns. Stops the run if there is no such core, or if they do not fit.
    #[inline(always)]
    pub fn put(&self, pid: usize, offset: usize, values: &[T]) {
        let (from, bytes) = extent(values);
        loan::put(pid, from, bytes, offset.saturating_mul(size_of::<T>()), self.group);
    }

    /// The address and the size in bytes of core `pid`'s inbox.
    pub(crate) fn inbox(&self, pid: usize) -> (usize, usize) {
        lent_by(self.group, pid)
    }
}

/// The other cores' memory during [`World::share`].
pub struct Shared<T> {
    items: PhantomData<*mut T>,
}

impl<T: Pod> Shared<T> {
    /// What core `pid` shares, which each access reads at once. Stops the run if there is no such
    /// core.
    pub fn of(&self, pid: usize) -> Remote<'_, T> {
        let (address, bytes) = lent_by(Group::world(), pid);
        // SAFETY: The cores agree on an item's alignment, and the owner has lent the items.
        unsafe { Remote::whole(address, bytes) }
    }
}
