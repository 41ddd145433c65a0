//! What a job gives to each of its runs.

use hyperstep_image::Image;

use super::channel::LogCallback;
use super::cores::Cores;
use crate::outcome::Message;
use crate::stream::Streams;

pub(crate) type CallbackResult = Result<(), Box<dyn std::error::Error + Send + Sync>>;
type SyncCallback<'a> = Box<dyn FnMut(&mut Cores) -> CallbackResult + 'a>;

pub(crate) struct Inputs<'a> {
    pub(crate) image: Image,
    /// The version of the protocol that the image speaks.
    pub(crate) protocol: u32,
    pub(crate) streams: Streams<'a>,
    pub(crate) arguments: Vec<u8>,
    /// For the next run. Their `pid` is the receiver.
    pub(crate) messages: Vec<Message>,
    pub(crate) tag_size: usize,
    pub(crate) dram_heap: Option<usize>,
    pub(crate) on_log: LogCallback<'a>,
    pub(crate) on_sync: Option<SyncCallback<'a>>,
}
