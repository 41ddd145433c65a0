//! What the host does to a board, access by access.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::offset_of;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use hyperstep_abi::{Launch, Signal};
use hyperstep_isa::Special;
use hyperstep_isa::map::CoreId;
use hyperstep_isa::registers::{cause, config, debug, status};

use super::*;
use crate::device::Geometry;
use crate::device::board::Board;
use crate::device::board::bus::{self, Bus, DOUBLE, Width};
use crate::{Chip, Config, DeviceKind, Error, Result, StopReason};

const JUNK: u8 = 0xA5;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Access {
    Reset,
    Load(u32, Width),
    Store(u32, Width, u32),
    /// The words that follow go two to an access, from this address and for so many bytes.
    Doubles(u32, usize),
    Barrier,
}

/// Memory that is full of junk, and cores that do nothing but give one signal when started.
struct Recording {
    accesses: Vec<Access>,
    memory: BTreeMap<u32, u8>,
    signal: Signal,
}

impl Recording {
    fn get(&self, address: u32, width: Width) -> u32 {
        let unwritten = if is_register(address) { 0 } else { JUNK };
        let byte = |offset| u32::from(*self.memory.get(&(address + offset)).unwrap_or(&unwritten));
        (0..width as u32).map(|offset| byte(offset) << (8 * offset)).sum()
    }

    fn put(&mut self, address: u32, width: Width, value: u32) {
        self.memory.extend((address..).zip(value.to_le_bytes()).take(width as usize));
    }

    fn position(&self, wanted: impl Fn(&Access) -> bool) -> usize {
        self.accesses.iter().position(wanted).expect("the access was made")
    }

    fn register_writes(&self, core: CoreId) -> Vec<(Special, u32)> {
        let write = |access: &Access| match *access {
            Access::Store(address, _, value) if CoreId::of(address) == Some(core) => {
                Some((Special::from_offset(map::offset(address))?, value))
            }
            _ => None,
        };
        self.accesses.iter().filter_map(write).collect()
    }
}

fn is_register(address: u32) -> bool {
    address < map::DRAM_BASE && map::offset(address) >= map::REGISTERS
}

fn core(pid: usize) -> CoreId {
    CoreId::new(32 + pid as u32 / 4, 8 + pid as u32 % 4)
}

#[derive(Clone)]
struct Recorder(Rc<RefCell<Recording>>);

impl Recorder {
    fn new(signal: Signal) -> Self {
        Self(Rc::new(RefCell::new(Recording {
            accesses: Vec::new(),
            memory: BTreeMap::new(),
            signal,
        })))
    }

    fn chip(&self, config: &Config) -> Chip {
        let board = Board {
            bus: self.clone(),
            clock_hz: 600_000_000,
            opened: Instant::now(),
            started: None,
        };
        Chip::with_device(Box::new(board), DeviceKind::Board, Geometry::parallella(), config)
            .unwrap()
    }

    fn assert_halted(&self, cores: usize) {
        for pid in 0..cores {
            assert_eq!(
                self.0.borrow().register_writes(core(pid)).last(),
                Some(&(Special::DEBUGCMD, 1))
            );
        }
    }
}

impl Bus for Recorder {
    fn reset(&mut self) -> Result<()> {
        self.0.borrow_mut().accesses.push(Access::Reset);
        Ok(())
    }

    fn load(&mut self, address: u32, width: Width) -> Result<u32> {
        self.0.borrow_mut().accesses.push(Access::Load(address, width));
        Ok(self.0.borrow().get(address, width))
    }

    fn store(&mut self, address: u32, width: Width, value: u32) -> Result<()> {
        let mut recording = self.0.borrow_mut();
        recording.accesses.push(Access::Store(address, width, value));
        recording.put(address, width, value);
        if is_register(address) && map::offset(address) == Special::ILATST.offset() {
            let launch = address & !0xF_FFFF | LAUNCH;
            let mailbox = recording.get(launch + offset_of!(Launch, mailbox) as u32, Width::Word);
            let signal = recording.signal as u32;
            recording.put(mailbox, Width::Word, signal);
        }
        Ok(())
    }

    fn load_doubles(&mut self, address: u32, doubles: &mut [[u8; DOUBLE]]) -> Result<()> {
        self.0.borrow_mut().accesses.push(Access::Doubles(address, size_of_val(doubles)));
        let words = doubles.as_flattened_mut().as_chunks_mut().0;
        for (at, word) in (address..).step_by(4).zip(words) {
            *word = self.load(at, Width::Word)?.to_le_bytes();
        }
        Ok(())
    }

    fn store_doubles(&mut self, address: u32, doubles: &[[u8; DOUBLE]]) -> Result<()> {
        self.0.borrow_mut().accesses.push(Access::Doubles(address, size_of_val(doubles)));
        let mut words = (address..).step_by(4).zip(doubles.as_flattened().as_chunks().0);
        words.try_for_each(|(at, &word)| self.store(at, Width::Word, u32::from_le_bytes(word)))
    }

    fn barrier(&mut self) {
        self.0.borrow_mut().accesses.push(Access::Barrier);
    }
}

fn record_a_run(cores: usize) -> Recorder {
    let recorder = Recorder::new(Signal::Finished);
    let mut chip = recorder.chip(&Config::default().cores(cores));
    let mut job = chip.load(&image()).unwrap();
    job.stream(&[1_u8; 23], 5).unwrap();
    job.argument(&[1_u8; 3]).set_tag_size(1).send_tagged(0, &[1], &[1; 7]).unwrap();
    job.run().unwrap();
    recorder
}

#[test]
fn reset_load_and_start_come_in_the_vendors_order() {
    let recorder = record_a_run(5);
    let recording = recorder.0.borrow();
    let accesses = &recording.accesses;
    let writes = |register: Special, access: &Access| matches!(*access, Access::Store(address, ..) if is_register(address) && map::offset(address) == register.offset());
    let is_memory_write =
        |access: &Access| matches!(*access, Access::Store(address, ..) if !is_register(address));
    let first_start = recording.position(|access| writes(Special::ILATST, access));
    let last_core_reset =
        accesses.iter().rposition(|access| writes(Special::RESETCORE, access)).unwrap();

    assert_eq!(accesses[0], Access::Reset);
    assert!(last_core_reset < recording.position(is_memory_write));
    assert_eq!(accesses[first_start - 1], Access::Barrier);
    for pid in 0..5 {
        let expected = [
            (Special::DEBUGCMD, 1),
            (Special::CONFIG, config::PAUSE_DMA),
            (Special::RESETCORE, 1),
            (Special::RESETCORE, 0),
            (Special::ILATST, 1),
            (Special::DEBUGCMD, 1),
        ];
        assert_eq!(recording.register_writes(core(pid)), expected);

        let at = |offset| core(pid).address(offset);
        let checked = recording.position(|access| {
            *access == Access::Load(at(Special::DEBUGSTATUS.offset()), Width::Word)
        });
        assert!(checked < recording.position(|access| matches!(*access, Access::Store(address, ..) if address == at(Special::CONFIG.offset()))));

        // The last write to each core is read back before any core starts.
        let local = at(0)..at(map::LOCAL_SIZE);
        let last = accesses
            .iter()
            .rposition(
                |access| matches!(access, Access::Store(address, ..) if local.contains(address)),
            )
            .unwrap();
        let Access::Store(address, width, _) = accesses[last] else { unreachable!() };
        assert!(accesses[last..first_start].contains(&Access::Load(address, width)));

        let loaded: Vec<u8> =
            local.map(|address| recording.get(address, Width::Byte) as u8).collect();
        assert_eq!(loaded[..CODE.len()], CODE);
        assert!(
            loaded[CODE.len()..LAUNCH as usize]
                .iter()
                .chain(&loaded[0x400..])
                .all(|&byte| byte == 0)
        );
    }
    let dram: Vec<u32> = (DRAM_DATA - 1..DRAM_DATA + 17)
        .map(|address| recording.get(address, Width::Byte))
        .collect();
    assert_eq!(dram, [&[JUNK.into()][..], &[9; 10], &[0; 6], &[JUNK.into()]].concat());
}

#[test]
fn every_access_is_aligned_and_goes_to_dram_or_a_loaded_core() {
    let recorder = record_a_run(5);
    let mut widths = Vec::new();
    for &access in &recorder.0.borrow().accesses {
        let (Access::Load(address, width) | Access::Store(address, width, _)) = access else {
            continue;
        };
        assert!(address.is_multiple_of(width as u32), "{access:x?}");
        if !Geometry::parallella().in_dram(address, width as usize) {
            assert!((0..5).any(|pid| CoreId::of(address) == Some(core(pid))), "{access:x?}");
            let register =
                Special::from_offset(map::offset(address)).is_some() && width == Width::Word;
            assert!(register || map::offset(address) < map::LOCAL_SIZE, "{access:x?}");
        }
        widths.push(width);
    }
    assert!(widths.contains(&Width::Byte) && widths.contains(&Width::Half));
}

#[test]
fn copies_touch_exactly_their_own_bytes() {
    for (offset, len) in (0..8).flat_map(|offset| (0..=64).map(move |len| (offset, len))) {
        let (mut recorder, address) = (Recorder::new(Signal::Finished), map::DRAM_BASE + offset);
        let data: Vec<u8> = (1..=len).collect();
        let mut back = vec![0; data.len()];
        bus::write(&mut recorder, address, &data).unwrap();
        bus::read(&mut recorder, address, &mut back).unwrap();
        assert_eq!(back, data);
        let recording = recorder.0.borrow();
        assert!(recording.memory.keys().copied().eq(address..address + u32::from(len)));
        assert_eq!(recording.accesses.last(), Some(&Access::Barrier));
        for access in &recording.accesses {
            if let Access::Load(address, width) | Access::Store(address, width, _) = *access {
                assert!(address.is_multiple_of(width as u32));
            }
        }
    }
}

#[test]
fn the_aligned_middle_of_a_copy_goes_in_doubles_but_registers_never() {
    let doubles = |address: u32, len: usize| {
        let mut recorder = Recorder::new(Signal::Finished);
        bus::write(&mut recorder, address, &vec![0; len]).unwrap();
        bus::read(&mut recorder, address, &mut vec![0; len]).unwrap();
        let accesses = recorder.0.borrow().accesses.clone();
        accesses
            .into_iter()
            .filter(|access| matches!(access, Access::Doubles(..)))
            .collect::<Vec<_>>()
    };
    for base in [map::DRAM_BASE, map::DRAM_BASE + map::REGISTERS, core(3).address(0)] {
        assert_eq!(doubles(base + 3, 100), [Access::Doubles(base + 8, 88); 2]);
        assert_eq!(doubles(base + 4, 8), []);
    }
    assert_eq!(doubles(core(3).address(map::REGISTERS), 64), []);
}

#[test]
fn a_wrong_image_is_refused_before_the_board_is_touched() {
    let recorder = Recorder::new(Signal::Finished);
    let mut chip = recorder.chip(&Config::default().cores(2));
    let newer = Stamp { version: abi::VERSION + 1, ..Stamp::CURRENT };
    assert!(
        matches!(chip.load(&image_with(Some(newer), None)), Err(Error::AbiVersion { image, .. }) if image == newer.version)
    );
    assert!(matches!(chip.load(&image_with(None, None)), Err(Error::NotAKernel)));
    assert!(matches!(chip.load(&image()[..100]), Err(Error::Image(_))));
    for address in [core(2).address(0), 0x7000_0000] {
        let stray = image_with(Some(Stamp::CURRENT), Some(Section::zeroed(".stray", address, 4)));
        assert!(matches!(chip.load(&stray), Err(Error::Address { .. })));
    }
    assert_eq!(recorder.0.borrow().accesses, []);
}

#[test]
fn a_timeout_halts_the_cores_and_reads_no_register_of_a_running_one() {
    let recorder = Recorder::new(Signal::Running);
    let mut chip = recorder.chip(&Config::default().cores(2).timeout(Duration::from_millis(1)));
    let error = chip.load(&image()).unwrap().run().unwrap_err();
    assert!(
        matches!(&error, Error::Stopped(stopped) if stopped.reason == StopReason::Timeout),
        "{error}"
    );
    recorder.assert_halted(2);
    let general = core(0).address(map::REGISTERS)..core(0).address(map::REGISTERS + 256);
    assert!(
        !recorder
            .0
            .borrow()
            .accesses
            .iter()
            .any(|access| matches!(access, Access::Load(address, _) if general.contains(address)))
    );
}

#[test]
fn a_panic_in_a_callback_halts_the_cores() {
    let recorder = Recorder::new(Signal::HostSync);
    let mut chip = recorder.chip(&Config::default().cores(2));
    let mut job = chip.load(&image()).unwrap();
    job.on_sync(|_| panic!("as planned"));
    assert!(catch_unwind(AssertUnwindSafe(|| job.run())).is_err());
    recorder.assert_halted(2);
}

#[test]
fn a_core_that_never_signals_is_named() {
    let recorder = Recorder::new(Signal::NotStarted);
    let error =
        recorder.chip(&Config::default().cores(1)).load(&image()).unwrap().run().unwrap_err();
    assert!(
        error.to_string().starts_with("core 0 does not answer: it was loaded and started"),
        "{error}"
    );
    recorder.assert_halted(1);
}

#[test]
fn a_core_that_is_stuck_on_a_load_is_not_reset() {
    let recorder = Recorder::new(Signal::Finished);
    recorder.0.borrow_mut().put(
        core(1).address(Special::DEBUGSTATUS.offset()),
        Width::Word,
        debug::EXTERNAL_PENDING,
    );
    let error = recorder.chip(&Config::default().cores(2)).load(&image()).unwrap_err();
    assert!(matches!(error, Error::NoAnswer { core: 1, .. }), "{error}");
    assert_eq!(recorder.0.borrow().register_writes(core(1)), [(Special::DEBUGCMD, 1)]);
}

#[test]
fn an_exception_spoils_a_run_that_finished() {
    let recorder = Recorder::new(Signal::Finished);
    let unaligned = cause::UNALIGNED << status::EXCAUSE_SHIFT;
    recorder.0.borrow_mut().put(core(1).address(Special::STATUS.offset()), Width::Word, unaligned);
    let error =
        recorder.chip(&Config::default().cores(2)).load(&image()).unwrap().run().unwrap_err();
    assert!(error.to_string().starts_with("core 1: a misaligned access"), "{error}");
}
