//! The toolchain's programs one by one, for the command and for tests. These are not for users.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cargo::{link_arguments, rustc_flags};
use crate::error::Result;
use crate::toolchain::{KERNEL_TARGET, Toolchain};

#[doc(hidden)]
impl Toolchain {
    /// The RV32 linker with the scripts and arguments for a kernel. Add objects and `-o FILE`, and
    /// give that file to [`link`](crate::link). The scripts are written under `scratch`.
    pub fn linker(&self, scratch: &Path) -> Result<Command> {
        let mut lld = Command::new(self.lld());
        lld.args(["-flavor", "gnu"]).args(link_arguments(scratch)?);
        Ok(lld)
    }

    /// The compiler, set to make an RV32 executable. The scripts are written under `scratch`.
    pub fn rustc(&self, scratch: &Path) -> Result<Command> {
        let mut rustc = Command::new(self.program("rustc"));
        rustc.args(["--target", KERNEL_TARGET]).args(rustc_flags(self, scratch)?);
        Ok(rustc)
    }

    /// The compiler, sysroot and linker that plain Cargo must be told of, if the target is not installed.
    pub fn stand_ins(&self) -> Result<Option<[PathBuf; 3]>> {
        if self.has_target {
            return Ok(None);
        }
        Ok(Some([self.program("rustc"), self.sysroot()?, self.lld().into()]))
    }
}
