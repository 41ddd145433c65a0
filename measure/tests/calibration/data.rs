//! The loops of the sparse product, the sort and the filters, timed inside their own kernels on a
//! link so quick that no core waits for it.

use hyperstep_algorithms::sort;
use hyperstep_algorithms::spmv::{self, SparseMatrix};
use hyperstep_algorithms::video::{self, Filter, Format};
use hyperstep_host::profile::{Call, CallKind};
use hyperstep_host::{Chip, Config, Outcome};
use hyperstep_measure::machine::Bench;

use crate::{Rate, config, line, rate, with_link};

/// The keys that a core routes in a round, and the most in a run.
const ROUND_KEYS: u32 = 256;
const RUN_KEYS: u32 = 1792;

fn unhindered(cores: usize) -> Config {
    let quick =
        ["packet_cycles", "burst_cycles", "reply_cycles", "latency_cycles", "jitter_cycles"];
    config(with_link(&quick.map(|key| (key, 1))), cores)
}

fn open(config: Config) -> Chip {
    Chip::open(&config).unwrap()
}

pub fn rates() -> Vec<Rate> {
    let token = Bench::new(&mut open(unhindered(1))).token_cycles().unwrap();
    let filters = [filter("sobel", Filter::Sobel, token), filter("blur", Filter::Blur, token)];
    [sparse(token), sorting(token), filters.concat()].concat()
}

fn filter(name: &str, filter: Filter, token: f64) -> Vec<Rate> {
    let (chip, random) = (&mut open(unhindered(1)), &mut fastrand::Rng::with_seed(1));
    let mut cycles = |width: u32, height: u32| {
        let mut frames = [(0..width * height).map(|_| random.u8(..)).collect::<Vec<_>>()];
        let format = Format::grey(width as usize, height as usize);
        video::run(chip, filter, format, &mut frames).unwrap().outcomes[0].cycles as f64
    };
    let row = line(32, 1024, |width| line(4, 20, |height| cycles(width, height)).1 - 2.0 * token);
    vec![rate(&format!("{name}.fixed"), row.0, 100.0), rate(&format!("{name}.each"), row.1, 1.0)]
}

fn sparse(token: f64) -> Vec<Rate> {
    let chip = &mut open(unhindered(1));
    let mut each = |place: fn(u32) -> (u32, u32)| {
        let cycles = |count: u32| {
            let entries = (0..count).map(place).map(|(row, column)| (row, column, 1.0)).collect();
            let a = SparseMatrix::new(count as usize, count as usize, entries).unwrap();
            spmv::run(chip, &a, &vec![1.0; count as usize]).unwrap().outcome.cycles as f64
        };
        line(2048, 8192, cycles).1
    };
    let (plain, moves) = (each(|_| (0, 0)), token / 256.0);
    vec![
        rate("spmv.entry", plain - moves, 1.0),
        rate("spmv.column", each(|index| (0, index)) - plain - moves, 2.0),
        rate("spmv.row", each(|index| (index, 0)) - plain, 2.0),
    ]
}

fn sort_random(config: Config, keys: u32) -> Outcome {
    let random = &mut fastrand::Rng::with_seed(1);
    let keys: Vec<u32> = (0..keys).map(|_| random.u32(..)).collect();
    sort::run(&mut open(config), &keys[..], |_| Ok(())).unwrap().outcomes.remove(0)
}

/// The cycles of a sort's phases on core 0, from its profile.
struct Phases {
    /// Until the last keys have been routed.
    route: f64,
    /// Sorting the last run.
    radix: f64,
    /// Merging, between the moves.
    merge: f64,
}

fn phases(cores: usize, share: u32) -> Phases {
    let outcome = sort_random(unhindered(cores).profile(true), cores as u32 * share);
    let calls: Vec<Call> = outcome.profile.unwrap().calls(0).collect();
    let routed = calls.iter().rposition(|call| call.kind == CallKind::Collective).unwrap();
    let is_fetch = |call: &Call| matches!(call.kind, CallKind::MoveDown { .. });
    let merging = routed + calls[routed..].iter().position(is_fetch).unwrap();
    let gap = |pair: &[Call]| (pair[1].start - pair[0].end) as f64;

    // Each call is followed by the time to record it, which shows best between the moves of a run.
    let recording = calls[routed + 1..merging].windows(2).map(gap).fold(f64::INFINITY, f64::min);
    Phases {
        route: calls[routed].end as f64 - routed as f64 * recording,
        radix: gap(&calls[routed..]) - recording,
        merge: calls[merging..].windows(2).map(|pair| gap(pair) - recording).sum(),
    }
}

fn sorting(token: f64) -> Vec<Rate> {
    let route = line(64, ROUND_KEYS, |keys| phases(1, keys).route).1;
    let round = |cores: usize| {
        let whole = line(1, 4, |rounds| phases(cores, rounds * ROUND_KEYS).route).1;
        // The formula counts the move, and two supersteps of counts and of keys.
        let mut chip = open(unhindered(cores));
        let mut bench = Bench::new(&mut chip);
        let superstep = bench.sync_cycles().unwrap() + bench.delivery_cycles().unwrap();
        let words = (8 * cores as u32 + ROUND_KEYS) as f64;
        let counted = token + 2.0 * superstep + words * bench.hpput_line().unwrap().slope;
        whole - counted - route * f64::from(ROUND_KEYS)
    };
    // The parabola through 2, 8 and 16 cores.
    let [two, eight, sixteen] = [2, 8, 16].map(round);
    let pair = ((sixteen - eight) / 8.0 - (eight - two) / 6.0) / 14.0;
    let each = (eight - two) / 6.0 - 10.0 * pair;

    let radix = line(128, 1536, |keys| phases(1, keys).radix);
    let merge = line(0, 4, |levels| {
        let keys = (RUN_KEYS << levels) - ROUND_KEYS;
        phases(1, keys).merge / f64::from(keys)
    });
    // With so little DRAM, even these keys are split into parts first.
    let partition = line(4096, 12_288, |keys| {
        let moves = 2.0 * f64::from(keys / ROUND_KEYS);
        sort_random(unhindered(1).dram_limit(1 << 20), keys).cycles as f64 - moves * token
    });
    vec![
        rate("sort.route", route, 5.0),
        rate("sort.round.fixed", two - 2.0 * each - 4.0 * pair, 1500.0),
        rate("sort.round.each", each, 300.0),
        rate("sort.round_pair", pair, 15.0),
        rate("sort.radix.fixed", radix.0, 1000.0),
        rate("sort.radix.each", radix.1, 5.0),
        rate("sort.merge.fixed", merge.0, 5.0),
        rate("sort.merge.each", merge.1, 2.0),
        rate("sort.partition.fixed", partition.0, 20_000.0),
        rate("sort.partition.each", partition.1, 5.0),
    ]
}
