//! Operands that need not be in memory.

use std::io;

/// A sequence of values that can be read from any position, such as a slice or a file.
pub trait Source<T> {
    /// The number of values.
    fn len(&self) -> u64;

    /// Whether there are no values.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Fills `into` with the values from index `start` on. It is an error if there are too few.
    fn read(&self, start: u64, into: &mut [T]) -> io::Result<()>;
}

impl<T: Copy> Source<T> for [T] {
    fn len(&self) -> u64 {
        <[T]>::len(self) as u64
    }

    fn read(&self, start: u64, into: &mut [T]) -> io::Result<()> {
        let values = usize::try_from(start)
            .ok()
            .and_then(|start| self.get(start..)?.get(..into.len()))
            .ok_or(io::ErrorKind::UnexpectedEof)?;
        into.copy_from_slice(values);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_gives_its_values_and_no_more() {
        let values = [1, 2, 3].as_slice();
        let mut pair = [0; 2];
        Source::read(values, 1, &mut pair).unwrap();
        assert_eq!(pair, [2, 3]);
        assert!(Source::read(values, 2, &mut pair).is_err());
        assert!(Source::read(values, u64::MAX, &mut pair).is_err());
    }
}
