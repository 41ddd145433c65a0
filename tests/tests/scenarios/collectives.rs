//! The collectives and the typed BSP operations, against their definitions.

use bytemuck::{bytes_of, cast_slice};

use crate::{chips, simulator};

fn part(pid: usize, length: usize) -> Vec<u8> {
    (0..length).map(|index| (pid * 37 + index + index / 251) as u8).collect()
}

/// What core `pid` should send up, in order.
fn expected(pid: usize, cores: usize, root: usize, length: usize) -> Vec<(&'static str, Vec<u8>)> {
    let map = |pid: usize| [2 * pid as u32 + 3, pid as u32 + 7];
    let composed = |count: usize| {
        let then = |[a, b]: [u32; 2], [c, d]: [u32; 2]| {
            [a.wrapping_mul(c), b.wrapping_mul(c).wrapping_add(d)]
        };
        bytes_of(&(0..count).map(map).fold([1, 0], then)).to_vec()
    };
    let at_root = |bytes: Vec<u8>| if pid == root { bytes } else { Vec::new() };
    let before = |pid: usize| (pid + cores - 1) % cores;
    let gathered: Vec<u8> = (0..cores).flat_map(|sender| part(sender, length)).collect();
    let dealt = (0..cores)
        .flat_map(|sender| part(sender, cores * length)[pid * length..][..length].to_vec());
    let variable = [pid, 0, 100 + before(pid), (pid + 1) % cores].map(|number| number as u32);
    let sender = before(pid) as u16;
    vec![
        ("broadcast", bytes_of(&map(root)).to_vec()),
        ("reduce", at_root(composed(cores))),
        ("all_reduce", composed(cores)),
        ("scan", composed(pid + 1)),
        ("gather", at_root(gathered.clone())),
        ("all_gather", gathered),
        ("all_to_all", dealt.collect()),
        ("shift", part(before(pid), length)),
        ("broadcast_slice", part(before(root), length)),
        ("variable", cast_slice(&variable).to_vec()),
        ("first message", cast_slice(&[sender, 1, sender]).to_vec()),
        ("second message", cast_slice(&[sender, 3, 3]).to_vec()),
    ]
}

fn check(cores: usize, root: usize, length: usize) {
    let image = hyperstep_tests::kernel("collectives");
    for mut chip in chips(simulator(cores), 1) {
        let mut job = chip.load(&image).unwrap();
        job.argument(&[root as u32, length as u32]);
        let outcome = job.run().unwrap();
        for pid in 0..cores {
            let mut messages = outcome.messages.iter().filter(|message| message.pid == pid);
            for (name, bytes) in expected(pid, cores, root, length) {
                let actual = messages.next().map(|message| &message.payload);
                assert_eq!(
                    actual,
                    Some(&bytes),
                    "{name} of {length} bytes on core {pid} of {cores}"
                );
            }
            assert!(messages.next().is_none());
        }
    }
}

#[test]
fn on_every_number_of_cores() {
    (1..=16).for_each(|cores| check(cores, cores * 2 / 3, cores + 4));
}

#[test]
fn with_nothing_to_send() {
    check(5, 0, 0);
}

#[test]
fn with_long_slices() {
    check(3, 2, 1201);
}
