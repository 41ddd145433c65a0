//! A simulated Parallella behind a plain file, for a host program in another process.
//!
//! The file stands in for `/dev/epiphany/mesh0`: each address of the chip is that offset in it. A
//! file has no side effects, so the server supplies them between stretches of simulation:
//!
//! - Memory is compared with a copy from the last exchange, and changes cross in both directions.
//! - Command registers rest at a value that no host writes. Any other value is a command.
//! - Status registers are copied out.
//! - The host asks for a reset with a word at offset 0, which the server clears when it is done.
//!
//! A flag must not cross before its data. So the server takes in commands, then the cores' memory,
//! then DRAM: the reverse of the host's order. And it gives out DRAM after the cores' memory and
//! from the top down, since the host's flags are at the bottom.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use hyperstep_isa::Special;
use hyperstep_isa::map::{self, CoreId};
use hyperstep_isa::registers::debug;
use hyperstep_sim::{Machine, Options, Simulator, Stop};
use memmap2::MmapRaw;
use tempfile::TempDir;

const RESTING: u32 = u32::MAX;
/// In the order in which the host uses them.
const COMMANDS: [Special; 3] = [Special::DEBUGCMD, Special::RESETCORE, Special::ILATST];
const TIME_BETWEEN_EXCHANGES: Duration = Duration::from_millis(200);
const PIECE: usize = map::LOCAL_SIZE as usize;

/// Serves a board in a temporary folder until it is dropped.
pub struct Server {
    root: TempDir,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
    view: View,
}

impl Server {
    pub fn start(options: Options) -> Self {
        let root = TempDir::new().unwrap();
        fs::create_dir_all(root.path().join("dev/epiphany")).unwrap();
        let file = File::create_new(root.path().join("dev/epiphany/mesh0")).unwrap();
        file.set_len((map::DRAM_BASE + map::DRAM_SIZE).into()).unwrap();
        let view = View(Arc::new(MmapRaw::map_raw(&file).unwrap()));
        let stop = Arc::new(AtomicBool::new(false));
        let (their_view, their_stop) = (view.clone(), stop.clone());
        let thread = thread::spawn(move || {
            let mut board = Board::new(file, their_view, options);
            while !their_stop.load(SeqCst) {
                board.exchange();
            }
        });
        Self { root, stop, thread: Some(thread), view }
    }

    /// The value for `HYPERSTEP_BOARD_ROOT`.
    pub fn root(&self) -> &Path {
        self.root.path()
    }

    /// Whether core 0 has left address 0.
    pub fn has_started(&self) -> bool {
        self.view.register(CoreId::PARALLELLA_ORIGIN, Special::PC).load(SeqCst) != 0
    }

    /// How many cores the file shows as running or idle.
    pub fn cores_not_halted(&self) -> usize {
        let status = |core: CoreId| self.view.register(core, Special::DEBUGSTATUS).load(SeqCst);
        cores().filter(|&core| status(core) & debug::HALTED == 0).count()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop.store(true, SeqCst);
        let ended = self.thread.take().map(JoinHandle::join);
        assert!(thread::panicking() || matches!(ended, Some(Ok(()))), "the server failed");
    }
}

fn cores() -> impl Iterator<Item = CoreId> {
    (0..16).map(|rank| CoreId::new(32 + rank / 4, 8 + rank % 4))
}

#[derive(Clone)]
struct View(Arc<MmapRaw>);

impl View {
    fn word(&self, address: u32) -> &AtomicU32 {
        assert!(address.is_multiple_of(4) && (address as usize) < self.0.len());
        // SAFETY: the word is aligned and mapped, and this process only ever uses it atomically.
        unsafe { AtomicU32::from_ptr(self.0.as_mut_ptr().add(address as usize).cast()) }
    }

    fn register(&self, core: CoreId, register: Special) -> &AtomicU32 {
        self.word(core.address(register.offset()))
    }
}

/// Some memory, as file and simulator last agreed on it.
struct Piece {
    address: u32,
    agreed: Vec<u8>,
}

impl Piece {
    /// The offsets of the words in which `now` differs.
    fn changes(&self, now: &[u8]) -> Vec<usize> {
        let blocks =
            (0..PIECE).step_by(256).filter(|&at| now[at..at + 256] != self.agreed[at..at + 256]);
        let words = blocks.flat_map(|at| (at..at + 256).step_by(4));
        if now == self.agreed {
            Vec::new()
        } else {
            words.filter(|&at| now[at..at + 4] != self.agreed[at..at + 4]).collect()
        }
    }

    /// Records a word's new value, and returns the old.
    fn replace(&mut self, offset: usize, value: u32) -> u32 {
        let word = self.agreed[offset..].first_chunk_mut().unwrap();
        u32::from_le_bytes(std::mem::replace(word, value.to_le_bytes()))
    }
}

struct Link {
    simulator: Simulator,
    file: File,
    view: View,
    buffer: Vec<u8>,
}

impl Link {
    /// Passes the host's writes to the simulator, and says whether there were any.
    fn take_in(&mut self, pieces: &mut [Piece]) -> bool {
        let mut changed = false;
        for piece in pieces {
            self.file.read_exact_at(&mut self.buffer, piece.address.into()).unwrap();
            for offset in piece.changes(&self.buffer) {
                let address = piece.address + offset as u32;
                let value = self.view.word(address).load(SeqCst);
                piece.replace(offset, value);
                self.simulator.write_u32(address, value).unwrap();
                changed = true;
            }
        }
        changed
    }

    fn give_out(&mut self, pieces: &mut [Piece]) {
        for piece in pieces.iter_mut().rev() {
            self.simulator.read(piece.address, &mut self.buffer).unwrap();
            for offset in piece.changes(&self.buffer).into_iter().rev() {
                let value = u32::from_le_bytes(*self.buffer[offset..].first_chunk().unwrap());
                // Only the changed bits, as the host may just have written the word's other bytes.
                self.view
                    .word(piece.address + offset as u32)
                    .fetch_xor(piece.replace(offset, value) ^ value, SeqCst);
            }
        }
    }

    fn give_out_registers(&mut self) {
        let general = [13, 14].map(|number| map::REGISTERS + 4 * number);
        let special = [Special::PC, Special::STATUS, Special::ILAT, Special::DEBUGSTATUS]
            .map(Special::offset);
        for (rank, core) in cores().enumerate() {
            // On a board a core's last write lands microseconds after it halts, not an exchange later.
            if self.simulator.has_writes_in_flight(rank) {
                continue;
            }
            for address in general.into_iter().chain(special).map(|offset| core.address(offset)) {
                // The simulator refuses the general registers of a running core.
                if let Ok(value) = self.simulator.read_u32(address) {
                    self.view.word(address).store(value, SeqCst);
                }
            }
        }
    }
}

struct Board {
    link: Link,
    local: Vec<Piece>,
    dram: Vec<Piece>,
    stalled: bool,
}

impl Board {
    fn new(file: File, view: View, options: Options) -> Self {
        let simulator = Simulator::new(&Machine::default(), options).unwrap();
        let piece = |address| Piece { address, agreed: vec![0; PIECE] };
        let board = Self {
            link: Link { simulator, file, view, buffer: vec![0; PIECE] },
            local: cores().map(|core| piece(core.address(0))).collect(),
            dram: (map::DRAM_BASE..map::DRAM_BASE + map::DRAM_SIZE)
                .step_by(PIECE)
                .map(piece)
                .collect(),
            stalled: true,
        };
        board.take_commands();
        board
    }

    /// The commands that wait, in the order in which the host gave them.
    fn take_commands(&self) -> Vec<(CoreId, Special, u32)> {
        let registers = COMMANDS
            .into_iter()
            .rev()
            .flat_map(|register| cores().map(move |core| (core, register)));
        let take = |(core, register)| {
            (core, register, self.link.view.register(core, register).swap(RESTING, SeqCst))
        };
        let mut commands: Vec<_> =
            registers.map(take).filter(|&(.., value)| value != RESTING).collect();
        commands.reverse();
        commands
    }

    fn exchange(&mut self) {
        let reset = self.link.view.word(0).load(SeqCst) != 0;
        let commands = self.take_commands();
        let mut poked = reset || !commands.is_empty();
        while self.link.take_in(&mut self.local) {
            poked = true;
        }
        if self.stalled && !poked {
            return thread::sleep(Duration::from_millis(5));
        }
        if reset {
            self.link.simulator.reset();
            self.link.give_out(&mut self.local);
            self.link.give_out_registers();
            self.stalled = true;
            return self.link.view.word(0).store(0, SeqCst);
        }

        self.link.take_in(&mut self.dram);
        for (core, register, value) in commands {
            let address = core.address(register.offset());
            if register == Special::RESETCORE {
                // A 0 has usually overwritten the 1 before it.
                self.link.simulator.write_u32(address, 1).unwrap();
            }
            self.link.simulator.write_u32(address, value).unwrap();
        }
        self.link.give_out_registers();
        let before = self.link.simulator.cycles();
        self.simulate();
        if self.link.simulator.cycles() != before {
            self.link.give_out(&mut self.local);
            self.link.give_out(&mut self.dram);
        }
        self.link.give_out_registers();
    }

    fn simulate(&mut self) {
        let start = Instant::now();
        self.stalled = false;
        while !self.stalled && start.elapsed() < TIME_BETWEEN_EXCHANGES {
            self.stalled = self.link.simulator.run(10_000) == Stop::Stalled;
        }
    }
}
