//! Runs a generated BSP program, and sends up what it noted on the way and its final memory.
//!
//! Stream `pid` holds this core's program as one token. The program's own streams follow those.
#![no_std]
#![no_main]

#[path = "interpreter/instruction.rs"]
#[expect(dead_code, reason = "the host makes the instructions")]
mod instruction;

use core::{mem, slice};

use hyperstep_kernel::bsp::*;
use hyperstep_kernel::prelude::*;
use instruction::*;

struct Interpreter {
    world: World,
    /// Other cores write here, so it is only ever borrowed a span at a time.
    memory: *mut u8,
    streams: [Option<Stream<u8>>; MAX_STREAMS],
    notes: Buffer<u32>,
    noted: usize,
}

#[entry]
fn main(world: World) -> Result<()> {
    // This comes first, so that it has the same address on every core.
    let mut memory = Buffer::<u8>::new(MEMORY_BYTES)?;
    let mut source = world.open::<u8>(world.pid())?;
    let program = source.move_down(Preload::None)?.expect("a program");
    let program: &[Instruction] = bytemuck::checked::cast_slice(program);
    let mut interpreter = Interpreter {
        world,
        memory: memory.as_mut_ptr(),
        streams: Default::default(),
        notes: Buffer::new(2 * program.len())?,
        noted: 0,
    };
    for instruction in program {
        // SAFETY: the generator keeps spans inside the memory, and makes no racing accesses.
        unsafe { interpreter.execute(instruction)? };
    }
    interpreter.world.send_up_slice(&interpreter.notes[..interpreter.noted])?;
    interpreter.world.send_up_slice(&memory)
}

impl Interpreter {
    /// # Safety
    ///
    /// The instruction must be part of a correct BSP program.
    unsafe fn execute(&mut self, instruction: &Instruction) -> Result<()> {
        let &Instruction { operation, target, area, offset, local, length, amount } = instruction;
        let [target, area, offset, local, mut length] =
            [target, area, offset, local, length].map(usize::from);
        let pid = self.world.pid();
        // SAFETY: the caller's promise is what each of these calls asks for.
        unsafe {
            let (area, local) = (self.memory.add(area), self.memory.add(local));
            let span = move || slice::from_raw_parts_mut(local, length);
            match operation {
                Operation::Fill => fill(span(), amount),
                Operation::Look => self.note(checksum(0, span())),
                Operation::Hoard => {
                    let spare = hyperstep_kernel::memory::available().saturating_sub(length);
                    mem::forget(Buffer::<u8>::new(spare)?);
                }
                Operation::Sync => bsp_sync(),
                Operation::Barrier => ebsp_barrier(),
                Operation::AllReduce => {
                    self.note(self.world.all_reduce(amount as u32 + pid as u32, |x, y| x + y));
                }
                Operation::Shift => {
                    let bytes = &mut [0; MAX_MESSAGE_BYTES][..length];
                    fill(bytes, amount + pid as i32);
                    self.world.shift((pid + target) % self.world.nprocs(), bytes);
                    self.note(checksum(0, bytes));
                }
                Operation::PushRegistration => bsp_push_reg(local, length),
                Operation::PopRegistration => bsp_pop_reg(area),
                Operation::Put => bsp_put(target, local, area, offset, length),
                Operation::Get => bsp_get(target, area, offset, local, length),
                Operation::UnbufferedPut => bsp_hpput(target, local, area, offset, length),
                Operation::UnbufferedGet => bsp_hpget(target, area, offset, local, length),
                Operation::SetTagSize => bsp_set_tagsize(&mut length),
                Operation::Send => bsp_send(target, self.memory.add(offset), local, length),
                Operation::CountMessages => {
                    let (count, bytes) = bsp_qsize();
                    self.note((count << 16 | bytes) as u32);
                }
                Operation::Receive => self.note(receive(length)),
                Operation::ReceiveInPlace => self.note(receive_in_place(amount as usize)),
                Operation::Open => {
                    self.streams[target] = Some(self.world.open(self.world.nprocs() + target)?);
                }
                Operation::Close => self.streams[target] = None,
                _ => self.use_stream(operation, target, span(), amount as isize)?,
            }
        }
        Ok(())
    }

    fn use_stream(
        &mut self,
        operation: Operation,
        id: usize,
        data: &[u8],
        delta: isize,
    ) -> Result<()> {
        let stream = self.streams[id].as_mut().expect("an open stream");
        let written = |result: Result<()>| result.map_or(REFUSED, |()| 0);
        let result = match operation {
            Operation::MoveUp => written(stream.move_up(data)),
            Operation::MoveUpDraft => {
                stream.draft()?[..data.len()].copy_from_slice(data);
                written(stream.move_up_draft(data.len()))
            }
            Operation::Seek => {
                bsp_stream_seek(stream, delta);
                0
            }
            _ => {
                let preload = match operation {
                    Operation::MoveDown => Preload::None,
                    Operation::MoveDownAndPreload => Preload::Next,
                    _ => Preload::After(delta),
                };
                stream.move_down(preload)?.map_or(REFUSED, |token| checksum(0, token))
            }
        };
        let cursor = (stream.len() << 16 | stream.position()) as u32;
        self.note(result);
        self.note(cursor);
        Ok(())
    }

    fn note(&mut self, value: u32) {
        self.notes[self.noted] = value;
        self.noted += 1;
    }
}

fn receive(room: usize) -> u32 {
    let mut sum = 0u32;
    loop {
        let (mut tag, mut payload) = ([0; MAX_TAG_BYTES], [0; MAX_MESSAGE_BYTES]);
        // SAFETY: `tag` has room for the largest tag.
        let Some(size) = (unsafe { bsp_get_tag(tag.as_mut_ptr()) }) else { return sum };
        // SAFETY: the pointer is to `room` bytes.
        unsafe { bsp_move(payload[..room].as_mut_ptr(), room) };
        sum = sum.wrapping_add(checksum(checksum(size as u32, &tag), &payload));
    }
}

/// # Safety
///
/// The messages must have been sent with tags of `tag_bytes`.
unsafe fn receive_in_place(tag_bytes: usize) -> u32 {
    let mut sum = 0u32;
    while let Some((tag, payload, size)) = bsp_hpmove() {
        // SAFETY: both stay valid until the next sync.
        let (tag, payload) = unsafe {
            (slice::from_raw_parts(tag, tag_bytes), slice::from_raw_parts(payload, size))
        };
        sum = sum.wrapping_add(checksum(checksum(0, tag), payload));
    }
    sum
}
