//! The table from addresses to source lines, with the inlined calls that lead to each.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::{Location, dwarf};

/// A line in a function: indices of the function's name and the file's, the line number, and the
/// earlier site into which that function was inlined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Site(u32, u32, u32, Option<u32>);

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sources {
    names: Vec<String>,
    sites: Vec<Site>,
    /// By rising address; each row holds until the next.
    rows: Vec<(u32, Option<u32>)>,
}

/// Gives equal values one index.
fn intern<T: Clone + Eq + std::hash::Hash>(
    list: &mut Vec<T>,
    indices: &mut HashMap<T, u32>,
    value: T,
) -> u32 {
    *indices.entry(value).or_insert_with_key(|value| {
        list.push(value.clone());
        list.len() as u32 - 1
    })
}

impl Sources {
    /// Looks up each origin in the debug information of `elf`.
    pub(crate) fn collect(elf: &[u8], origins: &[(u32, Option<u32>)]) -> Self {
        let mut table = Self::default();
        let Some(mut reader) = dwarf::Reader::new(elf) else { return table };
        let (mut names, mut sites, mut known) = (HashMap::new(), HashMap::new(), HashMap::new());
        let mut origins = origins.to_vec();
        origins.sort_by_key(|&(address, _)| address);
        for (address, origin) in origins {
            let site = origin.and_then(|origin| {
                *known.entry(origin).or_insert_with(|| {
                    reader.locate(origin).into_iter().rev().fold(None, |caller, location| {
                        let function = intern(&mut table.names, &mut names, location.function);
                        let file = intern(&mut table.names, &mut names, location.file);
                        let site = Site(function, file, location.line, caller);
                        Some(intern(&mut table.sites, &mut sites, site))
                    })
                })
            });
            table.rows.pop_if(|last| last.0 == address);
            if table.rows.last().map_or(site.is_some(), |last| last.1 != site) {
                table.rows.push((address, site));
            }
        }
        table
    }

    fn name(&self, index: u32) -> &str {
        self.names.get(index as usize).map_or("", String::as_str)
    }

    /// The locations of an address, innermost first.
    pub(crate) fn locate(&self, address: u32) -> Vec<Location> {
        let rows = &self.rows[..self.rows.partition_point(|row| row.0 <= address)];
        let mut next = rows.last().and_then(|row| row.1);
        let mut locations = Vec::new();
        while let Some(index) = next
            && let Some(&Site(function, file, line, caller)) = self.sites.get(index as usize)
        {
            let (function, file) = (self.name(function).into(), self.name(file).into());
            locations.push(Location::new(function, file, line));
            // Callers come first in the table, so a damaged one cannot lead in a circle.
            next = caller.filter(|&caller| caller < index);
        }
        locations
    }

    /// Each row's address, file and line.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (u32, &str, u32)> {
        self.rows.iter().map(|&(address, site)| match site {
            Some(site) => {
                let Site(_, file, line, _) = self.sites[site as usize];
                (address, self.name(file), line)
            }
            None => (address, "", 0),
        })
    }
}
