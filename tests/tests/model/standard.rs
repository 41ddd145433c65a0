//! BSPlib as its standard defines it, one core after another.

use std::mem;
use std::ops::Range;

use crate::groups::Groups;
use crate::instruction::*;
use crate::private::{COLLECTIVES, Private};
use crate::program::{Code, Program, Results, has_teams};
use crate::stream::Stream;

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
    /// The senders and the words of the messages in each typed queue.
    queues: [Vec<(usize, Vec<u32>)>; QUEUES],
    next_queues: [Vec<(usize, Vec<u32>)>; QUEUES],
    /// The source and the length of each typed get.
    futures: Vec<(Place, usize)>,
    /// The core and the words of each get of a region.
    region_gets: Vec<(usize, Block)>,
    notes: Vec<u32>,
}

/// A core, and an address in its memory.
type Place = (usize, usize);

struct Model<'s> {
    cores: Vec<Core>,
    streams: &'s mut [Stream],
    /// Source, destination and length.
    gets: Vec<(Place, Place, usize)>,
    puts: Vec<(Place, Vec<u8>)>,
}

/// For each run, the results, and for each note the index of the instruction that made it.
pub fn run(program: &Program) -> Vec<(Results, Vec<Vec<usize>>)> {
    let mut streams: Vec<Stream> = program.streams.iter().map(Stream::new).collect();
    program.runs.iter().map(|code| run_once(code, &mut streams)).collect()
}

fn run_once(code: &Code, streams: &mut [Stream]) -> (Results, Vec<Vec<usize>>) {
    streams.iter_mut().for_each(Stream::begin_run);
    let cores = vec![Core { memory: vec![0; MEMORY_BYTES], ..Core::default() }; code.len()];
    let mut model = Model { cores, streams, gets: Vec::new(), puts: Vec::new() };
    let (mut private, mut groups) = (Private::new(code.len()), Groups::new(code));
    let is_collective = |operation| {
        operation == Operation::Sync || !has_teams(code) && COLLECTIVES.contains(&operation)
    };

    let mut authors = vec![Vec::new(); code.len()];
    let mut remaining: Vec<_> =
        code.iter().map(|code| code.iter().enumerate().peekable()).collect();
    while let Some(&(_, meeting)) =
        remaining[0].clone().find(|(_, i)| is_collective(i.operation)).as_ref()
    {
        for (pid, code) in remaining.iter_mut().enumerate() {
            while let Some((index, instruction)) =
                code.next_if(|(_, i)| !is_collective(i.operation))
            {
                model.cores[pid].notes.extend(private.alone(pid, instruction));
                model.cores[pid].notes.extend(groups.execute(pid, instruction, model.streams));
                model.execute(pid, instruction);
                authors[pid].resize(model.cores[pid].notes.len(), index);
            }
        }
        if meeting.operation == Operation::Sync {
            if has_teams(code) {
                model.get_regions();
            }
            model.sync();
        }
        for (pid, code) in remaining.iter_mut().enumerate() {
            model.cores[pid].notes.extend(private.together(pid, meeting));
            authors[pid].resize(model.cores[pid].notes.len(), code.next().unwrap().0);
        }
    }

    let (notes, memories) = model.cores.into_iter().map(|core| (core.notes, core.memory)).unzip();
    let streams = model.streams.iter().map(|stream| stream.home.view(&stream.tokens)).collect();
    (Results { notes, memories, streams }, authors)
}

/// The bytes of each row at the source and the destination, for a block that counts words.
fn rows_of_words(block: &Block) -> impl Iterator<Item = [Range<usize>; 2]> {
    let starts = |row| [block.from + row * block.from_pitch, block.to + row * block.to_pitch];
    (0..block.rows).map(move |row| starts(row).map(|start| 4 * start..4 * (start + block.columns)))
}

impl Model<'_> {
    fn execute(&mut self, pid: usize, instruction: &Instruction) {
        use Operation::*;
        let &Instruction { operation, area, local, amount, .. } = instruction;
        let [target, offset, length] =
            [instruction.target, instruction.offset, instruction.length].map(usize::from);
        let core = &mut self.cores[pid];
        let data = core.memory[instruction.span()].to_vec();
        match operation {
            Fill => fill(&mut core.memory[instruction.span()], amount),
            Look => core.notes.push(checksum(0, &data)),
            TypedPut => self.puts.push(((target, offset), data)),
            TypedGet => core.futures.push(((target, offset), length)),
            PutRegion => {
                for [from, to] in rows_of_words(&instruction.block()) {
                    self.puts.push(((target, to.start), core.memory[from].to_vec()));
                }
            }
            GetRegion => core.region_gets.push((target, instruction.block())),
            Forward => {
                let data = match usize::try_from(amount) {
                    Ok(source) => {
                        let from = Instruction { target: source as u16, ..*instruction };
                        self.cores[source].memory[self.remote(pid, &from).1..][..length].to_vec()
                    }
                    Err(_) => CONSTANT[instruction.span()].to_vec(),
                };
                self.puts.push((self.remote(pid, instruction), data));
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
            Post => {
                let words = (0..length).map(|index| word(amount, pid, index)).collect();
                self.cores[target].next_queues[usize::from(area)].push((pid, words));
            }
            Collect => core.notes.push(core.queues[usize::from(area)].iter().fold(
                0,
                |sum, (sender, words)| {
                    let sum = checksum(sum, &[*sender as u8]);
                    words.iter().fold(sum, |sum, word| checksum(sum, &word.to_le_bytes()))
                },
            )),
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
            Open => self.streams[target].open(),
            Close => self.streams[target].close(),
            MoveDown | MoveDownAndPreload | MoveDownAndJump | MoveUp | MoveUpDraft
            | MoveUpConstant | Update | SeekTo | SeekBy | Seek => {
                let token = if operation == MoveUpConstant {
                    CONSTANT[instruction.span()].to_vec()
                } else {
                    data
                };
                core.notes.extend(self.streams[target].execute(operation, token, amount));
            }
            _ => {}
        }
    }

    fn remote(&self, pid: usize, instruction: &Instruction) -> Place {
        let target = usize::from(instruction.target);
        let index = self.cores[pid].areas.iter().position(|&start| start == instruction.area);
        let start = self.cores[target].areas[index.expect("a registered area")];
        (target, usize::from(start + instruction.offset))
    }

    fn get_regions(&mut self) {
        for pid in 0..self.cores.len() {
            let mut rooms = [[0; BLOCK_BYTES]; MAX_REGION_GETS];
            let gets = mem::take(&mut self.cores[pid].region_gets);
            for (room, (source, block)) in rooms.iter_mut().zip(gets) {
                for [from, to] in rows_of_words(&block) {
                    room[to].copy_from_slice(&self.cores[source].memory[from]);
                }
            }
            self.cores[pid].notes.push(checksum(0, rooms.as_flattened()));
        }
    }

    /// Every get reads before anything is written.
    fn sync(&mut self) {
        for pid in 0..self.cores.len() {
            for ((source, start), length) in mem::take(&mut self.cores[pid].futures) {
                let sum = checksum(0, &self.cores[source].memory[start..][..length]);
                self.cores[pid].notes.push(sum);
            }
        }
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
            core.queues = mem::take(&mut core.next_queues);
        }
    }
}

impl Core {
    /// The standard gives messages no order, hence the sum.
    fn receive(&mut self, digest: impl Fn(Message) -> u32) {
        self.notes.push(self.inbox.drain(..).map(digest).fold(0, u32::wrapping_add));
    }
}
