//! Requests take turns at the processors, in the order in which they came.
//!
//! With more running threads than cores, the system favours those that have just woken, so a request that is
//! interrupted once waits behind many later ones.

use crate::parallel::lock;
use std::collections::VecDeque;
use std::sync::Mutex;
use std::thread::Thread;
use std::time::{Duration, Instant};

/// After this a request goes ahead out of turn, so that a few huge messages cannot hold up the rest.
const PATIENCE: Duration = Duration::from_millis(100);

pub struct Turns {
    cores: usize,
    /// The first `cores` are at work.
    line: Mutex<VecDeque<Thread>>,
}

pub struct Turn<'a>(&'a Turns);

impl Turns {
    pub fn new(cores: usize) -> Self {
        Self { cores: cores.max(1), line: Mutex::default() }
    }

    pub fn wait(&self) -> Turn<'_> {
        let me = std::thread::current();
        let deadline = Instant::now() + PATIENCE;
        let mut line = lock(&self.line);
        line.push_back(me.clone());
        while !line.iter().take(self.cores).any(|thread| thread.id() == me.id())
            && let Some(left) = deadline.checked_duration_since(Instant::now())
        {
            drop(line);
            std::thread::park_timeout(left);
            line = lock(&self.line);
        }
        Turn(self)
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let me = std::thread::current().id();
        let mut line = lock(&self.0.line);
        line.iter().position(|thread| thread.id() == me).and_then(|place| line.remove(place));
        let next = line.get(self.0.cores - 1).cloned();
        drop(line);
        next.iter().for_each(Thread::unpark);
    }
}
