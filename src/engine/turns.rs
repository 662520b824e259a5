//! A daemon's requests take turns at reading and judging, in the order in which they came.
//!
//! That bounds the memory, since one small picture may unfold to 30 MiB. It also evens out the latency: with more
//! running threads than cores, the system favours those that have just woken, so a request that is interrupted once
//! waits behind many later ones. Nobody waits for DNS, a lock or the disk during a turn.

use crate::parallel::lock;
use std::collections::VecDeque;
use std::sync::Mutex;
use std::thread::Thread;
use std::time::{Duration, Instant};

/// After this long, `CROWDING` times as many requests as there are cores may be at work, so that a huge message on
/// each core does not hold up the rest.
const PATIENCE: Duration = Duration::from_millis(100);
const CROWDING: usize = 2;

pub struct Turns {
    cores: usize,
    /// Those at work come first.
    line: Mutex<VecDeque<Request>>,
}

struct Request {
    thread: Thread,
    patient_until: Instant,
}

pub struct Turn<'a>(&'a Turns);

impl Turns {
    pub fn new(cores: usize) -> Self {
        Self { cores: cores.max(1), line: Mutex::default() }
    }

    /// `None` if this thread is having its turn already.
    pub fn wait(&self) -> Option<Turn<'_>> {
        let me = std::thread::current();
        let deadline = Instant::now() + PATIENCE;
        let mut line = lock(&self.line);
        if self.place_of(&me, &line).is_some() {
            return None;
        }
        line.push_back(Request { thread: me.clone(), patient_until: deadline });
        loop {
            let patience = deadline.checked_duration_since(Instant::now());
            let room = if patience.is_some() { self.cores } else { CROWDING * self.cores };
            if self.place_of(&me, &line).is_some_and(|place| place < room) {
                return Some(Turn(self));
            }
            drop(line);
            patience.map_or_else(std::thread::park, std::thread::park_timeout);
            line = lock(&self.line);
        }
    }

    /// Only among those who may be at work.
    fn place_of(&self, thread: &Thread, line: &VecDeque<Request>) -> Option<usize> {
        line.iter().take(CROWDING * self.cores).position(|other| other.thread.id() == thread.id())
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let Self(turns) = *self;
        let mut line = lock(&turns.line);
        turns.place_of(&std::thread::current(), &line).and_then(|place| line.remove(place));
        let impatient =
            line.get(CROWDING * turns.cores - 1).filter(|one| one.patient_until <= Instant::now());
        let next = [line.get(turns.cores - 1), impatient].map(|next| next.map(|one| one.thread.clone()));
        drop(line);
        next.iter().flatten().for_each(Thread::unpark);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    #[test]
    fn however_long_they_wait_only_so_many_are_at_work() {
        let (turns, at_work, most) = (Turns::new(1), AtomicUsize::new(0), AtomicUsize::new(0));
        let work = || {
            let _turn = turns.wait().unwrap();
            assert!(turns.wait().is_none());
            most.fetch_max(at_work.fetch_add(1, SeqCst) + 1, SeqCst);
            std::thread::sleep(PATIENCE / 2);
            at_work.fetch_sub(1, SeqCst);
        };
        std::thread::scope(|scope| (0..16).for_each(|_| drop(scope.spawn(work))));
        assert!((1..=CROWDING).contains(&most.into_inner()));
    }
}
