//! Typed messages between cores.

use crate::runtime::barrier::meet_on;
use crate::runtime::messages::{self, Inbox};
use crate::runtime::profile::Span;
use crate::runtime::word::{OTHER_FORM, word};
use crate::runtime::{Local, extent};
use crate::{Remote, World};
use bytemuck::Pod;
use core::marker::PhantomData;
use hyperstep_abi::{EventKind, Number, Operation};

/// The id of the queue made last. BSPlib's own queue is 0.
static LAST_ID: Local<u16> = Local::new(0);

impl World {
    /// Makes a queue for messages of one type. Collective, and it can be used at once.
    ///
    /// A run can make 65,535 queues, so make one before a loop and not in it.
    pub fn queue<T: Pod>(&self) -> Queue<T> {
        #[cold]
        fn too_many() -> ! {
            panic!("a run can make 65,535 queues; make one before the loop, and reuse it")
        }
        let span = Span::begin();
        LAST_ID.set(LAST_ID.get().checked_add(1).unwrap_or_else(|| too_many()));
        messages::prepare_queues();
        meet_on(word(Operation::Create, OTHER_FORM ^ size_of::<T>(), Number::of::<T>()));
        span.end_superstep(EventKind::Collective);
        Queue { id: LAST_ID.get(), items: PhantomData }
    }
}

/// A channel for messages between all cores, for when a receiver cannot know what it will get.
///
/// Any core may send and receive on its own. A message is copied when it is sent, and can be read
/// during the next superstep only. It waits with its sender, in local memory while it fits and
/// otherwise in DRAM. A tag is a field of `T`.
///
/// ```no_run
/// # use hyperstep_kernel::prelude::*;
/// # use hyperstep_kernel::println;
/// # fn example(mut world: World) {
/// let queue = world.queue::<f32>();
/// queue.send(0, 1.5);
/// world.sync();
/// for (sender, message) in queue.received(&world) {
///     println!("{} from core {sender}", message.value());
/// }
/// # }
/// ```
///
/// A reference cannot be sent:
///
/// ```compile_fail,E0277
/// # use hyperstep_kernel::prelude::*;
/// # fn example(world: World) {
/// let queue = world.queue::<&'static str>();
/// # }
/// ```
///
/// Nor can a message be kept past the next sync:
///
/// ```compile_fail,E0502
/// # use hyperstep_kernel::prelude::*;
/// # fn example(mut world: World, queue: Queue<u32>) {
/// let (_, message) = queue.received(&world).next().unwrap();
/// world.sync();
/// message.value();
/// # }
/// ```
pub struct Queue<T> {
    id: u16,
    items: PhantomData<*mut T>,
}

impl<T: Pod> Queue<T> {
    const HOLDS_WORDS: bool = size_of::<T>() == 4 && align_of::<T>() == 4;

    /// Copies one item now, for core `pid` to read after the next sync. That may be this core. Stops
    /// the run if there is no such core.
    #[inline(always)]
    pub fn send(&self, pid: usize, value: T) {
        self.send_slice(pid, &[value]);
    }

    /// As [`send`](Self::send), for any number of items in one message.
    #[inline(always)]
    pub fn send_slice(&self, pid: usize, values: &[T]) {
        if Self::HOLDS_WORDS
            && let &[word] = bytemuck::cast_slice(values)
            && messages::try_send_word(pid, self.id, word)
        {
            return;
        }
        // SAFETY: The payload is a slice, and there is no tag.
        unsafe { messages::send(pid, self.id, (0, 0), extent(values)) }
    }

    /// The messages sent to this core in the last superstep, each with its sender's rank. They come
    /// by sender, and then in the order sent. Reading does not remove them.
    pub fn received<'w>(
        &self,
        _world: &'w World,
    ) -> impl Iterator<Item = (usize, Remote<'w, T>)> + use<'w, T> {
        let mut inbox = Inbox::from_cores(self.id);
        core::iter::from_fn(move || {
            let message = inbox.pop()?;
            // SAFETY: There is no sync while the world is borrowed.
            Some((message.sender, unsafe { Remote::of_message(message) }))
        })
    }
}
