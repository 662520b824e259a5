//! Gathers the messages that one thread has opened, so that they are worked on together.

use super::container::Mailbox;
use super::source::{Skip, Source, guarded};
use std::path::PathBuf;

/// A group is full at so many bytes, so that it is still in the processor's cache when the work on it starts.
const MOST_BYTES: usize = 128 << 10;
const MOST_MESSAGES: usize = 32;

/// It gives a result for each message, in their order.
pub type Work<'w, T> = &'w (dyn Fn(&[&[u8]]) -> Vec<T> + Sync);

pub enum Done<T> {
    Message(Source, Result<T, Skip>),
    /// A large mailbox, whose messages are shared out when its turn comes.
    Mailbox(Mailbox),
    /// The same, to be opened again: holding every waiting one open could use up the file descriptors.
    Later(PathBuf),
}

pub struct Group<'w, T> {
    work: Work<'w, T>,
    waiting: Vec<(Source, Vec<u8>)>,
    bytes: usize,
    /// In the order of the input.
    done: Vec<Done<T>>,
}

impl<'w, T> Group<'w, T> {
    pub fn new(work: Work<'w, T>) -> Self {
        Self { work, waiting: Vec::new(), bytes: 0, done: Vec::new() }
    }

    pub fn add(&mut self, source: Source, message: Vec<u8>) {
        self.bytes += message.len();
        self.waiting.push((source, message));
        if self.bytes >= MOST_BYTES || self.waiting.len() == MOST_MESSAGES {
            self.work_on_waiting();
        }
    }

    /// For an input that needs no work. It keeps its place among the results.
    pub fn pass_on(&mut self, done: Done<T>) {
        self.work_on_waiting();
        self.done.push(done);
    }

    pub fn finish(mut self) -> Vec<Done<T>> {
        self.work_on_waiting();
        self.done
    }

    fn work_on_waiting(&mut self) {
        if self.waiting.is_empty() {
            return;
        }
        let messages = Vec::from_iter(self.waiting.iter().map(|(_, message)| &message[..]));
        let results: Vec<_> = match guarded(|| (self.work)(&messages)) {
            Ok(results) => results.into_iter().map(Ok).collect(),
            Err(skip) if messages.len() == 1 => vec![Err(skip)],
            // Each is tried alone, so that the panic costs only the message that caused it.
            Err(_) => messages.iter().map(|&one| guarded(|| (self.work)(&[one]).remove(0))).collect(),
        };
        let sources = self.waiting.drain(..).map(|(source, _)| source);
        self.done.extend(sources.zip(results).map(|(source, result)| Done::Message(source, result)));
        self.bytes = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_costs_one_message_and_every_result_keeps_its_place() {
        let double = |group: &[&[u8]]| {
            assert!(group.len() <= MOST_MESSAGES);
            group.iter().map(|message| 2 * message[0].checked_sub(1).expect("a bad message")).collect()
        };
        let source = |number| Source { path: PathBuf::new(), number: Some(number) };
        let mut group = Group::new(&double);
        for number in 0..100 {
            match number {
                7 | 70 => group.add(source(number), vec![0]),
                50 => group.pass_on(Done::Message(source(number), Err(Skip::Empty))),
                _ => group.add(source(number), vec![number as u8 + 1]),
            }
        }
        let done = group.finish();
        assert_eq!(done.len(), 100);
        for (number, done) in (0..).zip(done) {
            let Done::Message(source, result) = done else { panic!("{number} is no message") };
            assert_eq!(source.number, Some(number));
            match number {
                7 | 70 => assert!(matches!(result, Err(Skip::Panicked))),
                50 => assert!(matches!(result, Err(Skip::Empty))),
                _ => assert_eq!(result.ok(), Some(2 * number as u8)),
            }
        }
    }
}
