//! glibc gives a daemon's threads up to eight heaps for each core. This keeps them from holding memory that is unused.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn bound() {
    const LARGE: libc::c_int = 256 << 10;
    let set = |option, value| {
        // SAFETY: it only sets a number, and glibc locks for it.
        unsafe { libc::mallopt(option, value) };
    };
    // Left alone, these two rise to the size of the largest block that was freed (mallopt(3)). Each heap would then
    // keep the memory of the largest picture that it has seen.
    set(libc::M_MMAP_THRESHOLD, LARGE);
    set(libc::M_TRIM_THRESHOLD, 2 * LARGE);
    // Each heap reserves 64 MiB, which under `ulimit -v` would leave the models no room to grow.
    if let Some(limit) = crate::store::map::address_space_limit() {
        set(libc::M_ARENA_MAX, (limit >> 30).clamp(1, 64) as libc::c_int);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn bound() {}
