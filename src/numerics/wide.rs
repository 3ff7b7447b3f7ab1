//! Running a hot loop with the processor's wider vectors. No operation is fused or reordered, so the bits are the same.
#![allow(unsafe_code)]

/// `work` and what it calls must be `#[inline(always)]` to gain.
#[inline(always)]
pub fn with_wide_vectors<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wide<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: the processor has just said that it has AVX2.
        return unsafe { wide(work) };
    }
    work()
}
