//! The warning about code that ran from DRAM.

use std::fmt::{self, Formatter};

use hyperstep_host::DramCode;

use super::text::Escaped;

pub fn write(f: &mut Formatter<'_>, code: Option<&DramCode>) -> fmt::Result {
    let Some(advice) = code.and_then(DramCode::advice) else { return Ok(()) };
    writeln!(f, "<h2>Code in DRAM</h2>")?;
    writeln!(f, r#"<pre id="dram_code" style="white-space:pre-wrap">"#)?;
    advice.to_string().lines().try_for_each(|line| writeln!(f, "{}", Escaped(line)))?;
    writeln!(f, "</pre>")
}
