//! Random moves and seeks through a window of a few tokens, against a list of lists.

use hyperstep_host::{Error, Result};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::scenario::*;
use crate::{kernel, open, simulator};

const TOKEN: u32 = 6;
const DRAM: usize = 128 << 10;

fn step() -> impl Strategy<Value = [u32; 2]> {
    let length = prop_oneof![Just(TOKEN), 0..=TOKEN];
    prop_oneof![
        6 => (0..2_u32).prop_map(|preload| [DOWN, preload]),
        6 => (1..1000_u32, length).prop_map(|(value, length)| [UP, value << 8 | length]),
        2 => (-3..3).prop_map(|delta: i32| [SEEK, delta as u32]),
        1 => (-40..40).prop_map(|delta: i32| [SEEK, delta as u32]),
        1 => Just([REOPEN, 0]),
    ]
}

/// Follows the script on `tokens`, and returns what the kernel should send up.
fn model(tokens: &mut Vec<Vec<u32>>, script: &[[u32; 2]]) -> Vec<Vec<u32>> {
    let (mut cursor, mut seen) = (0, Vec::new());
    for &[step, number] in script {
        cursor = match step {
            DOWN => {
                seen.push(tokens.get(cursor).cloned().unwrap_or(END.into()));
                cursor + usize::from(cursor < tokens.len())
            }
            UP => {
                tokens.resize(tokens.len().max(cursor + 1), Vec::new());
                tokens[cursor] = (number..).take(number as usize & 0xFF).collect();
                cursor + 1
            }
            SEEK => cursor.saturating_add_signed(number as i32 as isize),
            _ => 0,
        };
    }
    seen
}

fn check(
    mut tokens: Vec<Vec<u32>>,
    script: &[[u32; 2]],
    slack: usize,
    chaos: Option<u64>,
) -> Result<()> {
    let mut chip =
        open(&chaos.into_iter().fold(simulator(1).dram_limit(DRAM), hyperstep_host::Config::chaos));
    let mut job = chip.load(&kernel())?;
    let stream = job.stream_from_tokens::<u32>(&tokens, TOKEN as usize)?;
    job.reserve(stream, 4000)?;
    job.argument_slice(&[&[SCRIPT], script.as_flattened()].concat());

    // Asking for too much shows how much there is. The stream then gets one token's room and the slack.
    let Err(Error::OutOfDram { needed, .. }) = job.reserve_dram(DRAM).run() else {
        panic!("it cannot fit")
    };
    let outcome = job.reserve_dram(2 * DRAM - needed as usize - slack).run()?;
    let seen: Vec<Vec<u32>> =
        outcome.messages.iter().map(|message| message.values()).collect::<Result<_>>()?;
    assert_eq!(seen, model(&mut tokens, script));
    assert_eq!(job.tokens(stream)?.collect::<Vec<_>>(), tokens);
    assert_eq!(job.data(stream)?, tokens.concat());
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_window_never_shows(
        tokens in prop::collection::vec(prop::collection::vec(0..1000_u32, 0..=TOKEN as usize), 0..60),
        script in prop::collection::vec(step(), 0..80),
        slack in prop_oneof![0..300_usize, 0..3000_usize],
        chaos in prop::option::weighted(0.1, 0..1000_u64),
    ) {
        check(tokens, &script, slack, chaos).unwrap();
    }
}
