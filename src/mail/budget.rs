//! What one message may cost beyond a pass over its bytes: its attachments, its styles and its pictures together.

use crate::mail::charset;

/// The unit is the work of decoding or inflating a byte. Work is counted and not timed, so that a verdict does not
/// depend on the machine.
const WORK: usize = 64 << 20;
/// Bytes that one attachment may unfold to: its inflated streams, and the objects that are made of them.
const MEMORY: usize = 28 << 20;
/// What one stream or member may inflate to.
const INFLATED: usize = 8 << 20;

/// Parsing a byte of markup costs about as much as decoding so many.
const SCAN_COST: usize = 4;

#[derive(Clone, Debug)]
pub struct Budget {
    left: usize,
    memory: usize,
    is_cut: bool,
}

/// The budget has run out. What was read until then still counts.
#[derive(Debug)]
pub struct Spent;

impl Default for Budget {
    fn default() -> Self {
        Self { left: WORK, memory: MEMORY, is_cut: false }
    }
}

impl Budget {
    pub fn left(&self) -> usize {
        self.left
    }

    #[cfg(test)]
    pub fn spent(&self) -> usize {
        WORK - self.left
    }

    /// The memory of the last attachment has been freed.
    pub fn start_file(&mut self) {
        self.memory = MEMORY;
    }

    /// Gives a parser as much of the text as can be paid for.
    pub fn scan(&mut self, text: &[u8], parse: impl FnOnce(&[u8], &mut Self)) -> Result<(), Spent> {
        let convertible = charset::convertible(text);
        self.cut_if(convertible.len() < text.len());
        let affordable = &convertible[..convertible.len().min(self.left / SCAN_COST)];
        let paid = self.spend(text.len().saturating_mul(SCAN_COST));
        parse(affordable, self);
        paid
    }

    pub fn spend(&mut self, bytes: usize) -> Result<(), Spent> {
        take(&mut self.left, bytes)
    }

    /// Counts memory as taken until the next attachment, even if it is freed sooner.
    pub fn hold(&mut self, bytes: usize) -> Result<(), Spent> {
        take(&mut self.memory, bytes)
    }

    pub fn has_half_its_memory(&self) -> bool {
        2 * self.memory >= MEMORY
    }

    /// How far the next stream may be inflated. It leaves something to parse the stream with.
    pub fn room(&self) -> usize {
        INFLATED.min(self.left / 2).min(self.memory / 2)
    }

    /// Notes that a limit has left a part of some attachment unread, if `is_cut`, which it returns.
    pub fn cut_if(&mut self, is_cut: bool) -> bool {
        self.is_cut |= is_cut;
        is_cut
    }

    pub fn has_cut(&self) -> bool {
        self.is_cut
    }
}

fn take(from: &mut usize, bytes: usize) -> Result<(), Spent> {
    let left = from.checked_sub(bytes);
    *from = left.unwrap_or(0);
    left.map(drop).ok_or(Spent)
}
