// SPDX-License-Identifier: GPL-2.0
//! A `static mut` is read after a short sleep, whether or not its writer has finished.
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

static mut OWNER: u32 = 0;

fn main() {
    let meeting = Barrier::new(2);

    thread::scope(|scope| {
        scope.spawn(|| {
            meeting.wait();
            unsafe { OWNER = std::process::id() }; /* R */
        });
        scope.spawn(|| {
            meeting.wait();
            thread::sleep(Duration::from_millis(1));
            unsafe { OWNER } /* I */
        });
    });
}
