// SPDX-License-Identifier: GPL-2.0
//! Two owners of an `Arc` count their hits under a `Mutex` and read a value. The last frees it.
use std::sync::{Arc, Barrier, Mutex};
use std::thread;

struct Cache {
    value: u64,
    hits: Mutex<u64>,
}

fn look_up(cache: Arc<Cache>, meeting: &Barrier) -> u64 {
    meeting.wait();
    *cache.hits.lock().unwrap() += 1;
    cache.value
}

fn main() {
    let meeting = Barrier::new(2);
    let hits = Mutex::new(0);
    let first = Arc::new(Cache { value: 7, hits });
    let second = Arc::clone(&first);

    thread::scope(|scope| {
        scope.spawn(|| look_up(first, &meeting));
        scope.spawn(|| look_up(second, &meeting));
    });
}
