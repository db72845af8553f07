// SPDX-License-Identifier: GPL-2.0
//! A `static mut` is published by release and acquire on an `AtomicBool`.
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::Barrier;
use std::thread;

static mut OWNER: u32 = 0;
static CLAIMED: AtomicBool = AtomicBool::new(false);

fn main() {
    let meeting = Barrier::new(2);

    thread::scope(|scope| {
        scope.spawn(|| {
            meeting.wait();
            unsafe { OWNER = std::process::id() };
            CLAIMED.store(true, Ordering::Release);
        });
        scope.spawn(|| {
            meeting.wait();
            while !CLAIMED.load(Ordering::Acquire) {
                thread::yield_now();
            }
            unsafe { OWNER }
        });
    });
}
