//! The smallest host program: it runs a kernel, whose lines appear as `$07: text`.
#![forbid(unsafe_code)]

use hyperstep_host::{Chip, include_image};

fn main() -> anyhow::Result<()> {
    Chip::new()?.load(include_image!("hello"))?.run()?;
    Ok(())
}
