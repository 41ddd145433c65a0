//! BSPlib and the stream primitives as their standards define them, one core after another.

use std::mem;

use crate::instruction::*;
use crate::program::{Program, Results, Tokens};

#[derive(Clone)]
struct Message {
    tag: Vec<u8>,
    payload: Vec<u8>,
}

#[derive(Clone, Default)]
struct Core {
    memory: Vec<u8>,
    /// Where each registered area begins, oldest first. Areas match between cores by this order.
    areas: Vec<u16>,
    next_areas: Vec<u16>,
    tag_bytes: usize,
    next_tag_bytes: usize,
    inbox: Vec<Message>,
    next_inbox: Vec<Message>,
    notes: Vec<u32>,
}

struct Stream {
    tokens: Tokens,
    capacity: usize,
    cursor: usize,
}

/// A core, and an address in its memory.
type Place = (usize, usize);

struct Model {
    cores: Vec<Core>,
    streams: Vec<Stream>,
    /// Source, destination and length.
    gets: Vec<(Place, Place, usize)>,
    puts: Vec<(Place, Vec<u8>)>,
}

/// The results, and for each note the index of the instruction that made it.
pub fn run(program: &Program) -> (Results, Vec<Vec<usize>>) {
    let core = Core { memory: vec![0; MEMORY_BYTES], ..Core::default() };
    let streams = (program.streams.iter())
        .map(|plan| Stream { tokens: plan.tokens.clone(), capacity: plan.capacity, cursor: 0 })
        .collect();
    let cores = vec![core; program.code.len()];
    let mut model = Model { cores, streams, gets: Vec::new(), puts: Vec::new() };

    let mut authors = vec![Vec::new(); program.code.len()];
    let mut remaining: Vec<_> =
        program.code.iter().map(|code| code.iter().enumerate().peekable()).collect();
    while remaining[0].peek().is_some() {
        for (pid, code) in remaining.iter_mut().enumerate() {
            for (index, instruction) in code.take_while(|(_, i)| i.operation != Operation::Sync) {
                model.execute(pid, instruction);
                authors[pid].resize(model.cores[pid].notes.len(), index);
            }
        }
        model.sync();
    }

    let (notes, memories) = model.cores.into_iter().map(|core| (core.notes, core.memory)).unzip();
    let streams = model.streams.into_iter().map(|stream| stream.tokens).collect();
    (Results { notes, memories, streams }, authors)
}

impl Model {
    fn execute(&mut self, pid: usize, instruction: &Instruction) {
        use Operation::*;
        let &Instruction { operation, area, local, amount, .. } = instruction;
        let [target, offset, length] =
            [instruction.target, instruction.offset, instruction.length].map(usize::from);
        let cores = self.cores.len();
        let core = &mut self.cores[pid];
        let data = core.memory[instruction.span()].to_vec();
        match operation {
            Fill => fill(&mut core.memory[instruction.span()], amount),
            Look => core.notes.push(checksum(0, &data)),
            Hoard | Barrier | Sync | Close => {}
            AllReduce => core.notes.push((0..cores as u32).map(|pid| amount as u32 + pid).sum()),
            Shift => {
                let mut bytes = data;
                fill(&mut bytes, amount + ((pid + cores - target) % cores) as i32);
                core.notes.push(checksum(0, &bytes));
            }
            PushRegistration => core.next_areas.push(local),
            PopRegistration => core.next_areas.retain(|&start| start != area),
            // A correct program cannot tell the unbuffered forms from the buffered ones.
            Put | UnbufferedPut => self.puts.push((self.remote(pid, instruction), data)),
            Get | UnbufferedGet => {
                self.gets.push((self.remote(pid, instruction), (pid, local.into()), length));
            }
            SetTagSize => core.next_tag_bytes = length,
            Send => {
                let tag = core.memory[offset..][..core.tag_bytes].to_vec();
                self.cores[target].next_inbox.push(Message { tag, payload: data });
            }
            CountMessages => {
                let bytes: usize = core.inbox.iter().map(|message| message.payload.len()).sum();
                core.notes.push((core.inbox.len() << 16 | bytes) as u32);
            }
            Receive => core.receive(|Message { mut tag, mut payload }| {
                let size = payload.len() as u32;
                tag.resize(MAX_TAG_BYTES, 0);
                payload.truncate(length);
                payload.resize(MAX_MESSAGE_BYTES, 0);
                checksum(checksum(size, &tag), &payload)
            }),
            ReceiveInPlace => core.receive(|m| checksum(checksum(0, &m.tag), &m.payload)),
            Open => self.streams[target].cursor = 0,
            MoveDown | MoveDownAndPreload | MoveDownAndJump | MoveUp | MoveUpDraft | Seek => {
                let stream = &mut self.streams[target];
                let result = match operation {
                    MoveUp | MoveUpDraft => stream.move_up(data),
                    MoveDownAndJump => stream.move_down(amount),
                    Seek => stream.seek(amount),
                    _ => stream.move_down(0),
                };
                core.notes.extend([result, (stream.tokens.len() << 16 | stream.cursor) as u32]);
            }
        }
    }

    fn remote(&self, pid: usize, instruction: &Instruction) -> Place {
        let target = usize::from(instruction.target);
        let index = self.cores[pid].areas.iter().position(|&start| start == instruction.area);
        let start = self.cores[target].areas[index.expect("a registered area")];
        (target, usize::from(start + instruction.offset))
    }

    /// Every get reads before anything is written.
    fn sync(&mut self) {
        let mut writes: Vec<_> = (self.gets.drain(..))
            .map(|((pid, start), to, length)| {
                (to, self.cores[pid].memory[start..][..length].to_vec())
            })
            .collect();
        writes.append(&mut self.puts);
        for ((pid, start), data) in writes {
            self.cores[pid].memory[start..][..data.len()].copy_from_slice(&data);
        }
        for core in &mut self.cores {
            core.areas = core.next_areas.clone();
            core.tag_bytes = core.next_tag_bytes;
            core.inbox = mem::take(&mut core.next_inbox);
        }
    }
}

impl Core {
    /// The standard gives messages no order, hence the sum.
    fn receive(&mut self, digest: impl Fn(Message) -> u32) {
        self.notes.push(self.inbox.drain(..).map(digest).fold(0, u32::wrapping_add));
    }
}

impl Stream {
    fn move_down(&mut self, then_seek: i32) -> u32 {
        let Some(token) = self.tokens.get(self.cursor) else { return REFUSED };
        let sum = checksum(0, token);
        self.cursor += 1;
        self.seek(then_seek);
        sum
    }

    fn move_up(&mut self, token: Vec<u8>) -> u32 {
        if self.cursor == self.capacity {
            return REFUSED;
        }
        self.tokens.resize(self.tokens.len().max(self.cursor + 1), Vec::new());
        self.tokens[self.cursor] = token;
        self.cursor += 1;
        0
    }

    fn seek(&mut self, delta: i32) -> u32 {
        self.cursor = self.cursor.saturating_add_signed(delta as isize).min(self.tokens.len());
        0
    }
}
