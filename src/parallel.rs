//! Parallel work on a stream, with results in order and bounded memory.

use std::collections::BTreeMap;
use std::iter::{Enumerate, Peekable};
use std::num::NonZeroUsize;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// Helpers wait when they are this many items ahead of delivery.
const MOST_AHEAD: usize = 64;

/// A number of threads; all cores if none is given.
#[derive(Clone, Copy, Debug, Default)]
pub struct Threads(pub Option<NonZeroUsize>);

impl Threads {
    /// Counting the cores reads several files, so it waits until there is work to share.
    pub fn count(self) -> usize {
        self.0.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
    }
}

/// A lock is still good after a panic here, because no data behind one is left half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Calls `work` for each item on any thread, and `deliver` on this thread in the order of the items.
/// This thread works too while it has nothing to deliver. A lone item starts no other.
pub fn map_in_order<I: Iterator<Item: Send> + Send, T: Send, E>(
    threads: Threads,
    items: I,
    work: impl Fn(I::Item) -> T + Sync,
    mut deliver: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    let mut items = items.enumerate().peekable();
    let Some(first) = items.next() else { return Ok(()) };
    if items.peek().is_none() || threads.count() == 1 {
        return [first].into_iter().chain(items).try_for_each(|(_, item)| deliver(work(item)));
    }
    let progress = Progress { finished: BTreeMap::new(), undelivered: 1, drained: false, stopped: false };
    let line = Line { items: Mutex::new(items), progress: Mutex::new(progress), changed: Condvar::new() };
    std::thread::scope(|scope| {
        let _stop = Stop { line: &line, only_on_panic: false };
        for _ in 1..threads.count() {
            // A helper that cannot start is not missed.
            let _ = std::thread::Builder::new().spawn_scoped(scope, || {
                let _stop = Stop { line: &line, only_on_panic: true };
                while line.wait_for_room() {
                    line.work_on_next(&work);
                }
            });
        }
        let mut ready = Some(work(first.1));
        let mut next = 0;
        loop {
            if let Some(result) = ready {
                deliver(result)?;
                next += 1;
                lock(&line.progress).undelivered -= 1;
                line.changed.notify_all();
            }
            let mut progress =
                line.wait_while(|p| !p.finished.contains_key(&next) && !p.has_room() && !p.is_over());
            ready = progress.finished.remove(&next);
            if ready.is_none() {
                if progress.is_over() {
                    return Ok(());
                }
                progress.undelivered += 1;
                drop(progress);
                line.work_on_next(&work);
            }
        }
    })
}

struct Progress<T> {
    finished: BTreeMap<usize, T>,
    /// Items that a thread has claimed and that have not been delivered.
    undelivered: usize,
    drained: bool,
    stopped: bool,
}

impl<T> Progress<T> {
    fn has_room(&self) -> bool {
        !self.drained && self.undelivered < MOST_AHEAD
    }

    fn is_over(&self) -> bool {
        self.stopped || (self.drained && self.undelivered == 0)
    }
}

struct Line<I: Iterator, T> {
    items: Mutex<Peekable<Enumerate<I>>>,
    progress: Mutex<Progress<T>>,
    changed: Condvar,
}

impl<I: Iterator, T> Line<I, T> {
    fn wait_while(&self, waiting: impl FnMut(&mut Progress<T>) -> bool) -> MutexGuard<'_, Progress<T>> {
        self.changed.wait_while(lock(&self.progress), waiting).unwrap_or_else(PoisonError::into_inner)
    }

    /// Claims an item, or returns false when none is left.
    fn wait_for_room(&self) -> bool {
        let mut progress = self.wait_while(|p| !p.has_room() && !p.drained && !p.stopped);
        let go_on = !progress.drained && !progress.stopped;
        progress.undelivered += usize::from(go_on);
        go_on
    }

    fn work_on_next(&self, work: impl Fn(I::Item) -> T) {
        let item = lock(&self.items).next();
        let result = item.map(|(number, item)| (number, work(item)));
        let mut progress = lock(&self.progress);
        match result {
            Some((number, result)) => drop(progress.finished.insert(number, result)),
            None => (progress.drained, progress.undelivered) = (true, progress.undelivered - 1),
        }
        self.changed.notify_all();
    }
}

/// Releases the other threads when one leaves early, so that the scope can end.
struct Stop<'a, I: Iterator, T> {
    line: &'a Line<I, T>,
    only_on_panic: bool,
}

impl<I: Iterator, T> Drop for Stop<'_, I, T> {
    fn drop(&mut self) {
        if !self.only_on_panic || std::thread::panicking() {
            lock(&self.line.progress).stopped = true;
            self.line.changed.notify_all();
        }
    }
}

/// Runs two jobs side by side, or in turn if no thread can be started.
pub fn both<A, B: Send>(first: impl FnOnce() -> A, second: impl Fn() -> B + Sync) -> (A, B) {
    std::thread::scope(|scope| {
        let helper = std::thread::Builder::new().spawn_scoped(scope, &second);
        let a = first();
        let b = helper.ok().and_then(|helper| helper.join().ok()).unwrap_or_else(&second);
        (a, b)
    })
}

/// `map_in_order`, collected.
pub fn collect<I: Iterator<Item: Send> + Send, T: Send>(
    threads: Threads,
    items: I,
    work: impl Fn(I::Item) -> T + Sync,
) -> Vec<T> {
    let mut results = Vec::new();
    let Ok(()) = map_in_order(threads, items.fuse(), work, |result| {
        results.push(result);
        Ok::<(), std::convert::Infallible>(())
    });
    results
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order_and_an_error_ends_the_run() {
        for threads in [1, 2, 9].map(|n| Threads(NonZeroUsize::new(n))) {
            assert!(collect(threads, 0..5000, |n| n * 2).into_iter().eq((0..5000).map(|n| n * 2)));
            assert_eq!(
                map_in_order(threads, 0.., |n| n, |n| if n < 700 { Ok(()) } else { Err(n) }),
                Err(700)
            );
        }
    }
}
