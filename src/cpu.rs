//! Runs the hottest loops with the instructions of today's processors, in a program that starts on any.

/// Compiles `work` twice, and runs the copy that suits this processor. Both give the same result.
///
/// Only what is inlined into `work` gains, so the closure must be marked `#[inline(always)]`.
#[inline(always)]
pub fn with_best_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn since_2013<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        use std::arch::is_x86_feature_detected as has;
        if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
            // SAFETY: the processor has every feature that the function enables.
            return unsafe { since_2013(work) };
        }
    }
    work()
}
