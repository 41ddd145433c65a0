//! An image that speaks the first version of the protocol still runs.

use bytemuck::cast_slice;
use hyperstep_abi::{STAMP_SECTION, Stamp};
use hyperstep_host::Result;
use hyperstep_image::Image;

use crate::{plainly_and_under_chaos, simulator};

const IMAGE: &[u8] = include_bytes!("protocol_1/kernel.elf");

#[test]
fn an_old_image_streams_through_windows_and_syncs() -> Result<()> {
    let stamp = Image::parse(IMAGE)?.section_data(STAMP_SECTION).and_then(Stamp::parse);
    assert_eq!(stamp.map(|stamp| stamp.version), Some(1));

    let (ones, twos, mut written) = (vec![1_u32; 30_001], vec![2_u32; 30_000], Vec::new());
    for mut chip in plainly_and_under_chaos(&simulator(3).dram_limit(128 << 10)) {
        written.clear();
        let mut job = chip.load(IMAGE)?;
        job.stream(&ones, 100)?;
        let output = job.output::<u32>(ones.len(), 100)?;
        job.stream_from_reader::<u32>(cast_slice(&twos), 100)?;
        job.stream_to_writer::<u32>(&mut written, 100)?;
        // The type would lie where this image expects a plain address.
        job.stream(&[5_i32], 1)?;
        job.output::<i32>(1, 1)?;
        let expected = [[5, 5, 90_006], [30_001, 30_001, 90_006], [60_000, 60_000, 90_006]];
        assert_eq!(job.run()?.values::<[u32; 3]>()?, expected);
        assert!(job.data(output)? == ones);
        drop(job);
        assert!(written == cast_slice::<u32, u8>(&twos));
    }
    Ok(())
}
