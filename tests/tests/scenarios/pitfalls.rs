//! Faults that users of this chip have reported with other tools. Each test rules out one kind.
//!
//! Streams larger than DRAM, narrow host writes and the examples in the docs have their own tests.

#[path = "../../kernels/pitfalls/copies.rs"]
mod copies;
#[path = "../../kernels/pitfalls/scenario.rs"]
mod scenario;

use hyperstep_abi::FailureKind;
use hyperstep_host::{Chip, CoreState, Error, Job, StopReason};
pub use scenario::Scenario;
use scenario::{CULPRIT, mixed_arithmetic};

use crate::{Source, chips, simulator};

const SOURCE: Source =
    Source { file: "pitfalls.rs", text: include_str!("../../kernels/pitfalls.rs") };

pub fn load(chip: &mut Chip, scenario: Scenario, number: u32) -> Job<'_> {
    let mut job = chip.load(&hyperstep_tests::kernel("pitfalls")).unwrap();
    job.argument(&[scenario as u32, number]);
    job
}

#[test]
fn silent_hang_of_a_core_that_never_starts() {
    for mut chip in chips(simulator(4).late_start(CULPRIT, u64::MAX), 2) {
        let error = load(&mut chip, Scenario::Greet, 0).run().unwrap_err();
        let Error::Stopped(stopped) = &error else { panic!("{error}") };
        assert_eq!(stopped.reason, StopReason::Deadlock, "{error}");
        assert_eq!(stopped.cores[CULPRIT].state, CoreState::NotStarted, "{error}");
        assert!(error.to_string().contains("core 2: never started"), "{error}");
    }
}

#[test]
fn silent_hang_of_a_core_that_skips_a_sync() {
    for mut chip in chips(simulator(16), 2) {
        let error = load(&mut chip, Scenario::SkipSync, 0).run().unwrap_err();
        let Error::Failed(failure) = &error else { panic!("{error}") };
        assert_eq!(failure.kind, FailureKind::SyncMismatch, "{error}");
        assert!(failure.message.contains("core 2 is at the end"), "{error}");
        assert!(SOURCE.is_at(&failure.location, "LastSync"), "{error}");
    }
}

#[test]
fn silent_hang_on_a_transfer_that_never_ends() {
    for mut chip in chips(simulator(4), 2) {
        let mut job = load(&mut chip, Scenario::LostTransfer, 0);
        job.stream(&[1u32, 2], 2).unwrap();
        let error = job.run().unwrap_err();
        let Error::Stopped(stopped) = &error else { panic!("{error}") };
        assert_eq!(stopped.reason, StopReason::Deadlock, "{error}");
        assert!(SOURCE.is_at(&stopped.cores[CULPRIT].location, "LostTransfer"), "{error}");
        assert!(SOURCE.is_at(&stopped.cores[0].location, "LastSync"), "{error}");
    }
}

#[test]
fn bookkeeping_in_the_data() {
    for mut chip in chips(simulator(1), 3) {
        let mut job = load(&mut chip, Scenario::MoveUp, 0);
        let stream = job.output::<f32>(200, 16).unwrap();
        job.run().unwrap();
        assert_eq!(job.data(stream).unwrap(), (0..96u8).map(f32::from).collect::<Vec<_>>());
    }
}

#[test]
fn copy_tails() {
    use copies::{GUARD, LONGEST, MARGIN, ROW_BYTES, Way::*, source_byte};
    for way in [Put, Get, UnbufferedPut, UnbufferedGet, Message, LocalCopy, DmaPut, DmaGet] {
        for mut chip in chips(simulator(8), 1) {
            let mut job = chip.load(&hyperstep_tests::kernel("copy_tails")).unwrap();
            job.argument(&(way as u32));
            let messages = job.run().unwrap().messages;
            assert_eq!(messages.len(), 8 * (LONGEST + 1));
            for (message, length) in messages.iter().zip((0..=LONGEST).cycle()) {
                let from = message.pid;
                for to in 0..8 {
                    let mut expected = vec![GUARD; MARGIN + to];
                    expected.extend((from..from + length).map(source_byte));
                    expected.resize(ROW_BYTES, GUARD);
                    let row = &message.payload[to * ROW_BYTES..][..ROW_BYTES];
                    assert_eq!(row, expected, "{way:?} of {length} bytes from {from} to {to}");
                }
            }
        }
    }
}

#[test]
fn hidden_limits() {
    // The second set of registrations, puts and messages needs more buffers than a core can hold.
    for counts in [[21u32, 129, 257], [100, 1500, 1500]] {
        for mut chip in chips(simulator(3), 1) {
            let mut job = load(&mut chip, Scenario::ManyRequests, 0);
            (0..3).for_each(|pid| job.send(pid, &counts).unwrap());
            let messages = job.run().unwrap().messages;
            assert_eq!(messages.len(), 9);
            for (message, count) in messages.iter().zip(counts.iter().cycle()) {
                let expected = (0..*count as usize).map(|index| (index % 250 + message.pid) as u8);
                assert_eq!(message.payload, expected.collect::<Vec<_>>());
            }
        }
    }
}

#[test]
fn sync_through_the_host() {
    for mut chip in chips(simulator(16), 1) {
        let [(few_cycles, few), (many_cycles, many)] = [0, 1000].map(|syncs| {
            let cycles = load(&mut chip, Scenario::EmptySyncs, syncs).run().unwrap().cycles;
            let statistics = chip.statistics().unwrap();
            (cycles, (statistics.off_chip_read_bytes, statistics.off_chip_written_bytes))
        });
        assert!(many_cycles > few_cycles + 10_000, "the syncs did not happen");
        assert_eq!(many, few);
    }
}

#[test]
fn heap_meets_stack_by_allocating() {
    for mut chip in chips(simulator(2), 1) {
        let outcome = load(&mut chip, Scenario::FillHeap, 0).run().unwrap();
        let results = outcome.values::<[u32; 4]>().unwrap();
        assert_eq!(results.len(), 2);
        for [blocks, intact, bytes, left] in results {
            assert!((2048..32_768).contains(&bytes), "{bytes} bytes were allocated");
            assert_eq!((intact, left), (blocks, 0));
        }
    }
}

#[test]
fn heap_meets_stack_by_recursing() {
    for room in [0, 8, 100, 1000] {
        for mut chip in chips(simulator(4), 1) {
            let error = load(&mut chip, Scenario::RecurseIntoHeap, room).run().unwrap_err();
            let Error::Failed(failure) = &error else { panic!("{error}") };
            assert_eq!(
                (failure.core, failure.kind),
                (CULPRIT, FailureKind::StackOverflow),
                "{error}"
            );
        }
    }
}

#[test]
fn first_barrier() {
    // Each core hears from every core twice: by put, and by message.
    let expected: Vec<u32> = (1..=16).cycle().take(2 * 16 * 16).collect();
    for late in 0..16 {
        for mut chip in chips(simulator(16).late_start(late, 100_000), 1) {
            let outcome = load(&mut chip, Scenario::Greet, 0).run().unwrap();
            assert_eq!(outcome.values::<u32>().unwrap(), expected, "with core {late} late");
        }
    }
}

#[test]
fn empty_sections() {
    use hyperstep_image::{Image, SectionKind};
    use hyperstep_isa::{Special, map};
    use hyperstep_sim::{Machine, Options, Simulator, Stop};

    let image = Image::parse(&hyperstep_tests::kernel("no_statics")).unwrap();
    let statics = image.sections().iter().filter(|section| section.size > 0);
    assert!(
        statics
            .map(|s| s.kind)
            .all(|kind| !matches!(kind, SectionKind::Data | SectionKind::Zeroed))
    );
    for options in [Options::default(), Options::default().chaos(1)] {
        let machine = Machine::default();
        let (mut simulator, core) =
            (Simulator::new(&machine, options).unwrap(), machine.core_id(0));
        simulator.write(core.address(0), &[0xDB; 0x8000]).unwrap();
        for segment in image.segments() {
            simulator.write(core.address(segment.address), &segment.bytes).unwrap();
        }
        simulator.write_u32(core.address(Special::ILATST.offset()), 1).unwrap();
        assert_eq!(simulator.run(1_000_000), Stop::Halted { core: 0 });
        assert_eq!(simulator.read_u32(core.address(map::REGISTERS)).unwrap(), 42);
    }
}

#[test]
fn arithmetic_mode() {
    const ROUNDS: u32 = 2000;
    for mut chip in chips(simulator(2), 1) {
        let outcome = load(&mut chip, Scenario::Arithmetic, ROUNDS).run().unwrap();
        let results = outcome.values::<[u32; 4]>().unwrap();
        assert_eq!(results.len(), 2);
        for (seed, [whole, real, interrupts, handlers]) in (1..).zip(results) {
            assert_eq!((whole, f32::from_bits(real)), mixed_arithmetic(seed, ROUNDS));
            assert!(interrupts > 100, "only {interrupts} interrupts came");
            assert_eq!(handlers, (0..interrupts).fold(7, |seed, _| mixed_arithmetic(seed, 1).0));
        }
    }
}

#[test]
fn wild_access() {
    for scenario in [Scenario::WildLoad, Scenario::WildStore] {
        // Past a core's own memory, on no core, and past shared DRAM.
        for address in [0x0001_0000, 0x4000_0000, 0x9000_0000] {
            for mut chip in chips(simulator(4), 1) {
                let error = load(&mut chip, scenario, address).run().unwrap_err();
                let Error::Fault(fault) = &error else { panic!("{error}") };
                assert_eq!(fault.core, CULPRIT, "{error}");
                assert!(fault.message.contains(&format!("{address:#010x}")), "{error}");
                assert!(SOURCE.is_at(&fault.location, &format!("{scenario:?}")), "{error}");
            }
        }
    }
}

#[test]
fn empty_transfers() {
    for mut chip in chips(simulator(3), 2) {
        let mut job = load(&mut chip, Scenario::EmptyTransfers, 0);
        let mut written = Vec::new();
        for _ in 0..3 {
            job.stream::<u8>(&[], 8).unwrap();
            written.push(job.output::<u8>(8, 8).unwrap());
        }
        let outcome = job.run().unwrap();
        assert_eq!(outcome.messages.len(), 6);
        assert_eq!(outcome.values::<[i32; 4]>().unwrap(), [[0, 1, -1, 0]; 3]);
        for stream in written {
            assert_eq!(job.tokens(stream).unwrap().map(<[u8]>::len).collect::<Vec<_>>(), [0]);
        }
    }
}

#[test]
fn torn_output() {
    for mut chip in chips(simulator(16), 1) {
        let mut lines = vec![Vec::new(); 16];
        let mut job = load(&mut chip, Scenario::PrintLines, 100);
        job.on_log(|pid, line| lines[pid].push(line.to_owned()));
        job.run().unwrap();
        drop(job);
        for (pid, lines) in lines.into_iter().enumerate() {
            let expected = (0..100).map(|line| format!("line {line} of core {pid} is whole"));
            assert_eq!(lines, expected.collect::<Vec<_>>());
        }
    }
}

#[test]
fn printing_over_data() {
    let data: Vec<f32> = (0..4 * 64u16).map(|index| f32::from(index) / 7.0 - 3.0).collect();
    let expected: Vec<_> =
        data.chunks(64).map(|token| format!("{} {:.3}", token[0], token[1])).collect();
    for mut chip in chips(simulator(4), 1) {
        let mut lines = vec![Vec::new(); 4];
        let mut job = load(&mut chip, Scenario::PrintFloats, 0);
        job.on_log(|pid, line| lines[pid].push(line.to_owned()));
        let mut streams = Vec::new();
        for _ in 0..4 {
            streams.push(job.stream(&data, 64).unwrap());
            streams.push(job.output::<f32>(data.len(), 64).unwrap());
        }
        job.run().unwrap();
        // The copies show what DRAM held. The host keeps its own data for a stream that was only read.
        streams.into_iter().for_each(|stream| assert_eq!(job.data(stream).unwrap(), data));
        drop(job);
        assert_eq!(lines, vec![expected.clone(); 4]);
    }
}
