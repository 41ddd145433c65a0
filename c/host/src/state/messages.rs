//! The messages for the next run, and those from the last.

use std::mem;

use hyperstep_host::{Job, Message, Outcome};

use crate::error::Result;

#[derive(Default)]
pub struct Messages {
    /// For messages down.
    pub tag_size: usize,
    pub down: Vec<Down>,
    /// What the kernel left the tag size at, if it has run since the host set it.
    pub final_tag_size: Option<usize>,
    /// All stay until the next run, since `ebsp_hpmove` hands out pointers.
    pub up: Vec<Message>,
    pub taken: usize,
}

pub struct Down {
    pub pid: usize,
    pub tag: Vec<u8>,
    pub payload: Vec<u8>,
}

impl Messages {
    pub fn deliver(&mut self, job: &mut Job<'_>) -> Result<()> {
        (self.up, self.taken) = (Vec::new(), 0);
        job.set_tag_size(self.tag_size);
        for Down { pid, tag, payload } in mem::take(&mut self.down) {
            job.send_tagged(pid, &tag, &payload)?;
        }
        Ok(())
    }

    pub fn receive(&mut self, outcome: Outcome) {
        (self.up, self.final_tag_size) = (outcome.messages, Some(outcome.tag_size));
    }

    pub fn pop(&mut self) -> Option<&mut Message> {
        let message = self.up.get_mut(self.taken)?;
        self.taken += 1;
        Some(message)
    }
}
