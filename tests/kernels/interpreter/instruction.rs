//! The language of generated BSP programs. The kernel and the test both include this file.

use bytemuck::{CheckedBitPattern, NoUninit};

/// The kernels that run programs. The first has BSPlib and no teams.
pub const INTERPRETERS: [&str; 3] = ["interpreter", "interpreter_teams", "interpreter_tiles"];

/// The bytes of a core that a program works on.
pub const MEMORY_BYTES: usize = 768;
pub const MAX_TAG_BYTES: usize = 12;
pub const MAX_MESSAGE_BYTES: usize = 48;
/// The bytes of each end of a transfer by region, and of the constant.
pub const BLOCK_BYTES: usize = 96;
pub const MAX_CORES: usize = 64;
/// The most words that a core gives to a collective, for each core that gets its own.
pub const MAX_PART_WORDS: usize = 2;
/// The most typed gets of a core in a superstep.
pub const MAX_FUTURES: usize = 4;
/// The same for gets of regions.
pub const MAX_REGION_GETS: usize = 2;
/// The teams that each core is in, if the program has any.
pub const TEAMS: usize = 2;
/// The most links of a core to its neighbours.
pub const LINKS: usize = 6;
/// The words of a second array, for the syncs of teams and neighbours.
pub const TRAY_WORDS: usize = LINKS * MAX_PART_WORDS;
pub const QUEUES: usize = 2;
pub const REFRESH_ROUNDS: usize = 2;
pub const MAX_STREAMS: usize = 4;
/// What a move notes when the stream has no token, or no room for one.
pub const REFUSED: u32 = u32::MAX;

/// "The span" is the `length` bytes at `local` in this core's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, CheckedBitPattern, NoUninit)]
#[repr(u16)]
pub enum Operation {
    /// Writes [`fill`]'s pattern for `amount` over the span.
    Fill,
    /// Notes the span's checksum.
    Look,
    /// Takes all of the local heap but `length` bytes, so that buffers spill to DRAM.
    Hoard,
    Sync,
    Barrier,
    /// Notes the sum of `amount + pid` over all cores.
    AllReduce,
    /// Passes `length` bytes of the pattern for `amount + pid` on by `target` cores, and notes the
    /// checksum of those that arrive.
    Shift,
    /// In these collectives, core s gives the words `word(amount, s, 0..)`, in parts of `length` words.
    /// The root is `target`. Each notes the checksum of its result.
    Broadcast,
    BroadcastSlice,
    Gather,
    AllGather,
    AllToAll,
    /// These two work on three words, and combine them by [`compose`].
    Scan,
    Reduce,
    /// These five copy a [`Block`]. Besides its memory, each core has a private block, and one in
    /// DRAM. A source is the private block, or the constant in DRAM if the block says so.
    ///
    /// Fills the private block with the pattern for `amount`.
    Refill,
    /// Copies to the block in DRAM.
    Store,
    /// Copies from there to the private block, and notes its checksum.
    Fetch,
    /// All cores copy to zeros that core `pid + target` lends, and note the checksum of their own.
    /// With `local` 1, odd cores lend theirs from a byte further on.
    Exchange,
    /// All cores copy the source of core `pid + target` to zeros, and note their checksum.
    Share,
    /// Copies `length` bytes by DMA to `offset` in core `target`'s counterpart of `area`: from the
    /// same offset on core `amount`, or if that is negative from `local` in the constant.
    Forward,
    /// Puts the span, which is whole words, at `offset` in core `target`'s memory, by the typed API.
    TypedPut,
    /// Gets as much from there. The next sync notes its checksum.
    TypedGet,
    /// Registers the span.
    PushRegistration,
    /// Removes the registration of `area`.
    PopRegistration,
    /// These four copy between the span and `offset` in core `target`'s counterpart of `area`.
    Put,
    Get,
    UnbufferedPut,
    UnbufferedGet,
    /// Sets the tag size to `length`.
    SetTagSize,
    /// Sends the span to core `target`, with the tag that lies at `offset`.
    Send,
    /// Notes the number of messages and their total size.
    CountMessages,
    /// Pops every message, cut to `length` bytes, and notes the sum of their checksums.
    Receive,
    /// The same without copying or cutting. The tags have `amount` bytes.
    ReceiveInPlace,
    /// The first instruction of a program with teams. The core's two colours are `target` and `area`,
    /// and `amount` is the program's place among the [`INTERPRETERS`].
    ///
    /// In such a program, a collective is the world's if `area` is 0, and otherwise that of the first
    /// or the second team. Each sync notes the checksum of the rooms of all gets of regions.
    Split,
    /// These six are further collectives on words, as `Broadcast` is. The first is a barrier.
    Meet,
    Scatter,
    /// The parts have [`unequal_len`] words.
    GatherUnequal,
    /// Combines the whole triples among `length` words for each core.
    AllReduceSlice,
    /// Shifts as many words on by `target` ranks.
    Rotate,
    /// In an exchange, puts this rank's part into the zeros of the one `target` ranks on.
    Pass,
    /// Puts a [`Block`] of words from this core's memory into core `target`'s.
    PutRegion,
    /// Gets one from there into the zeros of room `local`.
    GetRegion,
    /// Makes a [`Stencil`]'s tile. In each round, fills it with [`cell`]s, halo and all, refreshes it
    /// and looks at its rows from the last up. Notes the checksum.
    Refresh,
    /// Makes the cores at the ends of this core's [links](Instruction::link) its neighbours.
    Befriend,
    /// A barrier among those.
    Greet,
    /// In an exchange among those, sends a part of `length` words along each link, into the zeros for
    /// that link's other end. Notes their checksum.
    Trade,
    /// The same by buffered puts into the tray, and a sync among the neighbours.
    TradeByPuts,
    /// Zeroes the tray, makes the [`puts`](Instruction::puts) to that of the member `target` ranks on, and
    /// syncs the team. Notes the tray's checksum.
    Hand,
    /// Sends core `target` the words `word(amount, pid, 0..length)` in queue `area`.
    Post,
    /// Notes the checksum of the senders and the words that have come in queue `area`, in order.
    Collect,
    /// Opens stream `target` as the world or a team.
    OpenShared,
    /// Seeks to `amount` unless that is negative, and notes the checksum of the next token.
    MoveShared,
    CloseShared,
    /// The rest work on stream `target`. Moves and seeks also note where the cursor ends up.
    Open,
    Close,
    /// These three note the token's checksum. The last seeks by `amount` and preloads there.
    MoveDown,
    MoveDownAndPreload,
    MoveDownAndJump,
    /// These two write the span as a token. The second does not wait.
    MoveUp,
    MoveUpDraft,
    /// Writes `length` bytes from `local` in the constant.
    MoveUpConstant,
    /// Notes the token's checksum, and fills it in place with the pattern for `amount`.
    Update,
    /// Seeks to `amount`, or by it.
    SeekTo,
    SeekBy,
    /// Seeks by `amount`, as BSPlib does.
    Seek,
}

#[derive(Clone, Copy, Debug, CheckedBitPattern, NoUninit)]
#[repr(C)]
pub struct Instruction {
    pub operation: Operation,
    pub target: u16,
    /// Where a registered area begins in this core's memory.
    pub area: u16,
    pub offset: u16,
    pub local: u16,
    pub length: u16,
    pub amount: i32,
}

impl Instruction {
    pub fn span(&self) -> core::ops::Range<usize> {
        usize::from(self.local)..usize::from(self.local + self.length)
    }

    pub fn block(&self) -> Block {
        let [rows, from_pitch, to_pitch, is_constant] = self.amount.to_le_bytes().map(usize::from);
        let [columns, from, to] = [self.length, self.offset, self.area].map(usize::from);
        Block { rows, columns, from, from_pitch, to, to_pitch, is_constant: is_constant != 0 }
    }

    /// The far end of a core's link, if it has that link. Links 2i and 2i + 1 lead forwards and back
    /// round a ring, by `i * target + 1` cores, and `offset` chooses which of them exist.
    #[inline(never)]
    pub fn link(&self, pid: usize, cores: usize, link: usize) -> Option<usize> {
        let distance = (link / 2 * usize::from(self.target) + 1) % cores;
        let is_forward = link.is_multiple_of(2);
        let far = (pid + if is_forward { distance } else { cores - distance }) % cores;
        let start = if is_forward { pid } else { far };
        (self.offset >> ((start + 5 * (link / 2)) & 15) & 1 != 0).then_some(far)
    }

    /// The places of `length` puts, which often overlap. Put i has the words `word(amount, pid, 2 * i..)`.
    pub fn puts(&self) -> impl Iterator<Item = core::ops::Range<usize>> {
        (0..self.length).map(|put| {
            let bits = usize::from(self.offset >> (4 * put));
            bits & 3..(bits & 3) + 1 + usize::from(bits & 12 == 0)
        })
    }

    pub fn stencil(&self) -> Stencil {
        Stencil {
            grid: [self.target, self.area].map(usize::from),
            shape: [self.offset, self.length].map(usize::from),
            width: self.local.into(),
            has_corners: self.amount & 1 != 0,
            wraps: self.amount & 2 != 0,
        }
    }
}

/// A grid of cores, the shape of their tiles, and their halo.
pub struct Stencil {
    pub grid: [usize; 2],
    pub shape: [usize; 2],
    pub width: usize,
    pub has_corners: bool,
    pub wraps: bool,
}

/// The place counts from the corner of the halo.
pub fn cell(round: usize, pid: usize, [row, column]: [usize; 2]) -> u16 {
    (round << 14 | pid << 8 | row << 4 | column) as u16
}

pub fn unequal_len(instruction: &Instruction, rank: usize) -> usize {
    let shorter = (instruction.amount as usize >> (rank & 15)) & 3;
    usize::from(instruction.length).saturating_sub(shorter)
}

/// A region of bytes.
#[derive(Clone)]
pub struct Block {
    pub rows: usize,
    pub columns: usize,
    pub from: usize,
    pub from_pitch: usize,
    pub to: usize,
    pub to_pitch: usize,
    pub is_constant: bool,
}

/// No byte is 0, and none repeats.
pub const CONSTANT: [u8; BLOCK_BYTES] = {
    let (mut bytes, mut index) = ([0; BLOCK_BYTES], 0);
    while index < BLOCK_BYTES {
        bytes[index] = 255 - index as u8;
        index += 1;
    }
    bytes
};

pub fn word(amount: i32, pid: usize, index: usize) -> u32 {
    amount as u32 ^ (pid << 24 | index << 16) as u32
}

/// Joins two runs of ranks, each a first word, a last word and a sum that depends on their order.
/// That is associative, but does not commute.
pub fn compose([first, last, sum]: [u32; 3], [next, end, more]: [u32; 3]) -> [u32; 3] {
    [first, end, sum.wrapping_add(more).wrapping_add(last << 1 ^ next)]
}

/// Bytes that differ from their neighbours, and from those of another `seed`.
#[inline(never)]
pub fn fill(bytes: &mut [u8], seed: i32) {
    let mut state = seed as u32;
    for byte in bytes {
        state = state.wrapping_add(0x9E37_79B1);
        *byte = (state >> 24) as u8;
    }
}

#[inline(never)]
pub fn checksum(start: u32, bytes: &[u8]) -> u32 {
    bytes.iter().fold(start ^ bytes.len() as u32, |sum, &byte| {
        sum.rotate_left(7).wrapping_add(sum >> 3) ^ u32::from(byte)
    })
}
