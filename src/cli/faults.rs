//! The last line of defence. LMDB trusts its file, so one that is damaged in the wrong place, or cut
//! short while it is mapped, ends in a signal and not in an error.

use std::ffi::c_int;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

/// Far longer than any message takes, so only a hang reaches it.
const SECONDS_TO_JUDGE: u32 = 50;

static MESSAGE: OnceLock<&'static [u8]> = OnceLock::new();
static IS_FILTER: AtomicBool = AtomicBool::new(false);
static IS_GUARDING: AtomicBool = AtomicBool::new(false);

pub fn install() {
    // SAFETY: the handler only reads initialised statics and calls `write` and `_exit`, which are safe
    // in a signal handler. SA_ONSTACK lets it run after a stack overflow.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) =
            (on_fault as extern "C" fn(c_int) as usize, libc::SA_ONSTACK);
        libc::sigfillset(&mut action.sa_mask);
        for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGABRT, libc::SIGALRM] {
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
        // Past a file size limit, a write then fails with an error that can be reported.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// Runs `judge`. If it crashes or hangs, the message is written to standard output and the process ends.
pub fn guarding<T>(message: &'static [u8], judge: impl FnOnce() -> T) -> T {
    MESSAGE.get_or_init(|| message);
    let arm = |is_on: bool| {
        IS_GUARDING.store(is_on, Ordering::SeqCst);
        // SAFETY: `alarm` touches no memory.
        unsafe { libc::alarm(if is_on { SECONDS_TO_JUDGE } else { 0 }) };
    };
    arm(true);
    let result = judge();
    arm(false);
    result
}

extern "C" fn on_fault(_signal: c_int) {
    write_all(
        2,
        b"spamlsh: stopped by a fault: the model is damaged, or memory ran out; run `spamlsh verify`\n",
    );
    let status = match MESSAGE.get().filter(|_| IS_GUARDING.load(Ordering::SeqCst)) {
        Some(message) if write_all(1, message) => 0,
        _ if IS_FILTER.load(Ordering::SeqCst) => 75,
        _ => 2,
    };
    // SAFETY: `_exit` runs nothing else, which is what a signal handler needs.
    unsafe { libc::_exit(status) }
}

/// From now on a fault means that a message was not copied whole.
pub fn become_filter() {
    IS_FILTER.store(true, Ordering::SeqCst);
}

fn write_all(descriptor: c_int, mut bytes: &[u8]) -> bool {
    while !bytes.is_empty() {
        // SAFETY: the pointer and length are those of a live slice.
        let written = unsafe { libc::write(descriptor, bytes.as_ptr().cast(), bytes.len()) };
        match usize::try_from(written).ok().filter(|&count| count > 0).and_then(|count| bytes.get(count..)) {
            Some(rest) => bytes = rest,
            None => return false,
        }
    }
    true
}
