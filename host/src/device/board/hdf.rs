//! The `.hdf` file in which an old SDK describes its board: a key and a value on each line.

use std::path::Path;

use crate::error::BoardError;

const DRAM_BYTES: u32 = 0x0200_0000;

/// What varies between the old board images.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Platform {
    /// Where the ARM finds shared DRAM.
    pub(super) dram_physical: u32,
    /// Where the FPGA's registers are, which tells the FPGA images apart.
    pub(super) fpga_registers: u32,
}

impl Platform {
    pub(super) fn read(path: &Path) -> Result<Self, BoardError> {
        let bytes = std::fs::read(path).map_err(|error| error.to_string());
        bytes
            .and_then(|bytes| Self::parse(&String::from_utf8_lossy(&bytes)))
            .map_err(|problem| BoardError::Description { path: path.to_owned(), problem })
    }

    fn parse(text: &str) -> Result<Self, String> {
        let value = |key: &str| {
            let mut lines = text.lines().map(str::split_whitespace);
            lines
                .find_map(|mut words| (words.next() == Some(key)).then(|| words.next()).flatten())
                .ok_or_else(|| format!("it has no {key}"))
        };
        let number = |key: &str, radix: u32| {
            let word = value(key)?;
            u32::from_str_radix(word.to_lowercase().trim_start_matches("0x"), radix)
                .map_err(|_| format!("{key} is {word:?}, which is not a number"))
        };
        let unsupported =
            |key: &str| Err(format!("{key} is {:?}, unlike a 16-core Parallella's", value(key)?));

        if value("CHIP")? != "E16G301" {
            return unsupported("CHIP");
        }
        for (key, radix, expected) in
            [("CHIP_ROW", 10, 32), ("CHIP_COL", 10, 8), ("EMEM_EPI_BASE", 16, 0x8E00_0000)]
        {
            if number(key, radix)? != expected {
                return unsupported(key);
            }
        }
        if number("EMEM_SIZE", 16)? < DRAM_BYTES {
            return unsupported("EMEM_SIZE");
        }
        let dram_physical = number("EMEM_BASE_ADDRESS", 16)?;
        if dram_physical == 0 || !dram_physical.is_multiple_of(DRAM_BYTES) {
            return unsupported("EMEM_BASE_ADDRESS");
        }
        Ok(Self { dram_physical, fpga_registers: number("ESYS_REGS_BASE", 16)? })
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub(in crate::device::board) const STOCK: &str = "// EMEM_SIZE 0\r\nESYS_REGS_BASE 0x808f0f00\r\nCHIP\tE16G301\n\
        CHIP_ROW 32\nCHIP_COL 8\n\nEMEM_BASE_ADDRESS 0x3e000000\nEMEM_EPI_BASE 0x8E000000\nEMEM_SIZE 0x02000000\n";

    #[test]
    fn reads_a_stock_description() {
        let platform = Platform { dram_physical: 0x3E00_0000, fpga_registers: 0x808F_0F00 };
        assert_eq!(Platform::parse(STOCK), Ok(platform));
    }

    #[test]
    fn names_the_key_that_is_wrong() {
        for (from, to, key) in [
            ("E16G301", "E64G401", "CHIP"),
            ("CHIP_COL 8", "CHIP_COL 4", "CHIP_COL"),
            ("CHIP_ROW 32", "CHIP_ROW", "CHIP_ROW"),
            ("0x3e000000", "0x3e000100", "EMEM_BASE_ADDRESS"),
            ("0x3e000000", "lots", "EMEM_BASE_ADDRESS"),
            ("0x02000000", "0x1000", "EMEM_SIZE"),
        ] {
            let problem = Platform::parse(&STOCK.replace(from, to)).unwrap_err();
            assert!(problem.contains(key), "{problem}");
        }
    }
}
