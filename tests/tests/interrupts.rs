//! No Ctrl-C is lost. Signals concern a whole process, so this is a test program of its own.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::Duration;
use std::{io, thread};

use hyperstep_host::{Chip, Config, DeviceKind, Error, Job};

#[path = "../kernels/host/scenario.rs"]
#[expect(dead_code, reason = "other tests use the rest")]
mod scenario;

static HANDLED: AtomicU32 = AtomicU32::new(0);

extern "C" fn count(_: libc::c_int) {
    HANDLED.fetch_add(1, SeqCst);
}

/// The handler runs on the calling thread, before this returns.
fn press_ctrl_c() {
    // SAFETY: a handler is always in place.
    unsafe { libc::raise(libc::SIGINT) };
}

#[test]
fn each_ctrl_c_is_an_error_or_reaches_the_programs_handler() {
    // SAFETY: the handler only counts.
    unsafe { libc::signal(libc::SIGINT, count as extern "C" fn(_) as libc::sighandler_t) };
    let mut chip = Chip::open(&Config::default().device(DeviceKind::Simulator).cores(1)).unwrap();
    let job = &mut chip.load(&hyperstep_tests::kernel("host")).unwrap();
    at_any_moment(job);
    while_a_pipe_is_quiet(job);
    before_a_panic(job);
}

fn at_any_moment(job: &mut Job) {
    const PRESSES: u32 = 1000;
    let (runs, done, mut errors) = (AtomicU32::new(0), AtomicBool::new(false), 0);
    job.argument(&scenario::ECHO);
    thread::scope(|scope| {
        scope.spawn(|| {
            for press in 0..PRESSES {
                press_ctrl_c();
                let before = runs.load(SeqCst);
                while runs.load(SeqCst) < before + 2 {
                    thread::sleep(Duration::from_micros(u64::from(press) * 37 % 300));
                }
            }
            done.store(true, SeqCst);
        });
        while !done.load(SeqCst) {
            errors += u32::from(matches!(job.run(), Err(Error::Interrupted)));
            runs.fetch_add(1, SeqCst);
        }
    });
    assert!(errors > 0);
    assert_eq!(errors + HANDLED.swap(0, SeqCst), PRESSES);
}

fn while_a_pipe_is_quiet(job: &mut Job) {
    /// Has another thread take the signal once the run has begun to wait.
    struct Pressing(io::PipeReader, Option<fn()>);
    impl io::Read for Pressing {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            self.1.take().map(thread::spawn);
            self.0.read(bytes)
        }
    }
    let (reader, _kept_open) = io::pipe().unwrap();
    job.stream_from_reader::<u32>(Pressing(reader, Some(press_ctrl_c)), 1).unwrap();
    assert!(matches!(job.argument(&scenario::SKIM).run(), Err(Error::Interrupted)));
    assert_eq!(HANDLED.load(SeqCst), 0);
    job.clear_streams();
}

fn before_a_panic(job: &mut Job) {
    job.argument(&scenario::MEET).on_sync(|_| {
        press_ctrl_c();
        panic!("as planned")
    });
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| job.run())).is_err());
    assert_eq!(HANDLED.load(SeqCst), 1);
}
