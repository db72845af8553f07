// SPDX-License-Identifier: GPL-2.0
//! Two owners of an `Arc` count their hits through a raw pointer, as if the `Arc` guarded them.
use std::sync::{Arc, Barrier};
use std::thread;

struct Cache {
    value: u64,
    hits: u64,
}

#[rustfmt::skip] // It would move the second mark to a line of its own.
fn look_up(cache: Arc<Cache>, meeting: &Barrier) -> u64 {
    let shared = Arc::as_ptr(&cache) as *mut Cache;

    meeting.wait();
    unsafe { (*shared).hits += 1 }; /* R */ /* I */
    cache.value
}

fn main() {
    let meeting = Barrier::new(2);
    let first = Arc::new(Cache { value: 7, hits: 0 });
    let second = Arc::clone(&first);

    thread::scope(|scope| {
        scope.spawn(|| look_up(first, &meeting));
        scope.spawn(|| look_up(second, &meeting));
    });
}
