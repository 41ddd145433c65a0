//! The way that a packet takes: along its row, and then along its column.

// The sides of a router, in the order through which the arbiters' priority rotates.
pub(super) const LOCAL: usize = 0;
pub(super) const EAST: usize = 1;
pub(super) const SOUTH: usize = 2;
pub(super) const WEST: usize = 3;
pub(super) const NORTH: usize = 4;
pub(super) const SIDES: usize = 5;

/// More than any difference of rows or of columns, and twice that.
const REACH: usize = 64;
const SPAN: usize = 2 * REACH;

/// A router's row and column, in a form whose differences index [`WAYS`].
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Position(pub u16);

/// By the difference from a router to a packet's destination: the side by which it leaves, and
/// the hops that it has to go.
static WAYS: [[u8; 2]; SPAN * SPAN] = {
    let (mut ways, mut index) = ([[0; 2]; SPAN * SPAN], 0);
    while index < ways.len() {
        let (row, column) = (index / SPAN, index % SPAN);
        let side = match (row, column) {
            (REACH, REACH) => LOCAL,
            (..REACH, REACH) => NORTH,
            (_, REACH) => SOUTH,
            (_, ..REACH) => WEST,
            _ => EAST,
        };
        ways[index] = [side as u8, (row.abs_diff(REACH) + column.abs_diff(REACH)) as u8];
        index += 1;
    }
    ways
};

impl Position {
    #[inline(always)]
    pub fn new(row: usize, column: usize) -> Position {
        Position((row * SPAN + column) as u16)
    }

    #[inline(always)]
    pub fn row(self) -> usize {
        usize::from(self.0) / SPAN % REACH
    }

    #[inline(always)]
    pub fn column(self) -> usize {
        usize::from(self.0) % SPAN
    }

    #[inline(always)]
    fn way(self, to: Position) -> [u8; 2] {
        let difference = u32::from(to.0) + (REACH * SPAN + REACH) as u32 - u32::from(self.0);
        WAYS[difference as usize % WAYS.len()]
    }

    /// The side by which a packet leaves this router.
    #[inline(always)]
    pub fn side_toward(self, to: Position) -> usize {
        self.way(to)[0].into()
    }

    #[inline(always)]
    pub fn hops(self, to: Position) -> u64 {
        self.way(to)[1].into()
    }
}
