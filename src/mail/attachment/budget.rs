//! What all the attachments of one message may cost together.

/// Bytes that may be decoded, inflated or scanned. Work is counted and not timed, so that a verdict does not
/// depend on the machine.
const WORK: usize = 64 << 20;

/// Parsing a byte of markup costs about as much as decoding so many.
const SCAN_COST: usize = 4;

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

    /// Gives a parser as much of the text as can be paid for.
    pub fn scan(&mut self, text: &[u8], parse: impl FnOnce(&[u8])) -> Result<(), Spent> {
        parse(&text[..text.len().min(self.left / SCAN_COST)]);
        self.spend(text.len().saturating_mul(SCAN_COST))
    }

    pub fn spend(&mut self, bytes: usize) -> Result<(), Spent> {
        let left = self.left.checked_sub(bytes);
        self.left = left.unwrap_or(0);
        left.map(drop).ok_or(Spent)
    }
}
