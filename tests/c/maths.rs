//! The float functions of `math.h`, which are the runtime's.

use std::fs;

use hyperstep_host::{Chip, Config, DeviceKind};
use hyperstep_image::Image;
use hyperstep_kernel::maths as m;

use crate::tools::build;

#[test]
fn c_gets_rusts_results_from_dram_or_on_request_from_local_memory() {
    let (x, y) = (0.625, 2.5);
    let expected = [
        [m::rsqrt(y), 2.0, m::hypot(x, y), 2.0, 3.0, 3.0, 2.0, 2.0],
        [
            m::powf(x, y),
            m::exp(y),
            m::exp2(y),
            m::exp_m1(y),
            m::ln(y),
            m::ln_1p(y),
            m::log2(y),
            m::log10(y),
        ],
        [
            m::sin(x),
            m::cos(y),
            m::tan(y),
            m::asin(x),
            m::acos(x),
            m::atan2(x, y),
            m::atan(y),
            m::sinh(y),
        ],
        [
            m::cosh(y),
            m::tanh(y),
            m::asinh(y),
            m::acosh(y),
            m::atanh(x),
            m::sin(y),
            m::cos(y),
            102.5,
        ],
    ];
    let mut chip = Chip::open(&Config::default().device(DeviceKind::Simulator).cores(1)).unwrap();
    for (flag, is_local) in [("-O0", false), ("--local-math", true)] {
        let elf = fs::read(build(&["-O2", flag], "tests/c/maths.c", "maths.elf")).unwrap();
        let outcome = chip.load(&elf).unwrap().run().unwrap();
        assert_eq!(outcome.values::<f32>().unwrap(), expected.as_flattened());

        let image = Image::parse(&elf).unwrap();
        let ours: Vec<_> = image.symbols().iter().filter(|s| s.name.contains("maths")).collect();
        assert!(ours.len() > 20 && ours.iter().all(|s| (s.address < 0x8000) == is_local));
        let advice = outcome.dram_code.advice().map(|advice| advice.to_string());
        assert_eq!(advice.is_some_and(|advice| advice.contains("--local-math")), !is_local);
    }
}
