//! Takes the pages of a mapped file out of this process's resident memory. They stay in the kernel's cache.

/// Acts on the whole mapping that holds these bytes, if that is read-only and shared, and else does nothing.
pub fn release_mapping_of(bytes: &[u8]) {
    let Some(address) = bytes.first().map(|byte| std::ptr::from_ref(byte).addr()) else { return };
    let maps = std::fs::read("/proc/self/maps").unwrap_or_default();
    let range_of = |line: &str| {
        let (start, end) =
            line.split_once(' ').filter(|(_, rest)| rest.starts_with("r--s "))?.0.split_once('-')?;
        Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
    };
    let maps = String::from_utf8_lossy(&maps);
    if let Some(range) = maps.lines().filter_map(range_of).find(|range| range.contains(&address)) {
        let start = bytes.as_ptr().with_addr(range.start).cast_mut();
        // SAFETY: the borrow keeps the mapping in place, and a shared one reads the same afterwards (madvise(2)).
        unsafe { libc::madvise(start.cast(), range.len(), libc::MADV_DONTNEED) };
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_heap_is_left_alone() {
        let bytes = vec![7; 1 << 20];
        super::release_mapping_of(&bytes);
        assert!(std::hint::black_box(bytes).iter().all(|&byte| byte == 7));
    }
}
