//! Gathers the cells of an example.

use super::cells::Collector;

/// So many bytes at the start of the text are its opening, which is also scored on its own.
pub const OPENING: usize = 400;

/// Builds an example, one segment after another.
pub(super) struct Builder {
    pub collector: Collector,
    pub ends: Vec<u32>,
}

impl Builder {
    pub fn end_segment(&mut self) {
        self.ends.push(self.collector.cells.len() as u32);
    }

    pub fn skip_to(&mut self, segment: usize) {
        self.ends.resize(segment, self.collector.cells.len() as u32);
    }
}
