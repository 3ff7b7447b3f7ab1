//! Large buffers that are filled once, and whose page faults would take longer than the filling.
#![allow(unsafe_code)]

/// An empty vector with room for so many numbers, on huge pages where the system grants them.
pub fn large_buffer(capacity: usize) -> Vec<f64> {
    let mut buffer = Vec::with_capacity(capacity);
    advise_huge_pages(&mut buffer);
    buffer
}

#[cfg(target_os = "linux")]
fn advise_huge_pages(buffer: &mut Vec<f64>) {
    const HUGE_PAGE: usize = 2 << 20;
    let room = buffer.spare_capacity_mut();
    let skipped = room.as_ptr().align_offset(HUGE_PAGE);
    if let Some(aligned) = room.get_mut(skipped..) {
        let length = size_of_val(aligned) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within the buffer, and this advice changes none of its contents.
        unsafe { libc::madvise(aligned.as_mut_ptr().cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages(_: &mut Vec<f64>) {}
