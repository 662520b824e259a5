//! What all the attachments of one message may cost together.

/// Bytes that may be decoded, inflated or scanned. Work is counted and not timed, so that a verdict does not
/// depend on the machine.
const WORK: usize = 64 << 20;

pub struct Budget {
    left: usize,
}

/// The budget has run out. What was read until then still counts.
#[derive(Debug)]
pub struct Spent;

impl Default for Budget {
    fn default() -> Self {
        Self { left: WORK }
    }
}

impl Budget {
    pub fn left(&self) -> usize {
        self.left
    }

    pub fn spend(&mut self, bytes: usize) -> Result<(), Spent> {
        let left = self.left.checked_sub(bytes);
        self.left = left.unwrap_or(0);
        left.map(drop).ok_or(Spent)
    }
}
