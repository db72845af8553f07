// SPDX-License-Identifier: GPL-2.0
//! Options are copied out of their mutex, changed, and published again. A change that
//! another thread makes in between is wiped out. The twin changes them in place.
#![no_main]

use std::os::raw::c_char;
use std::sync::Mutex;

const VERBOSE: u64 = 1 << 20;
const READ_ONLY: u64 = 1 << 40;

static OPTIONS: Mutex<u64> = Mutex::new(0);

extern "C" {
    static correct: bool;
    fn window();
    fn expect(ok: bool, damage: *const c_char);
}

#[inline(never)]
fn snapshot() -> u64 {
    *OPTIONS.lock().unwrap() /* P */
}

#[inline(never)]
fn publish(options: u64) {
    *OPTIONS.lock().unwrap() = options; /* I */ /* R */
}

#[inline(never)]
fn options_with(flag: u64) -> u64 {
    snapshot() | flag
}

#[inline(never)]
fn apply(options: u64) -> bool {
    publish(options);
    options & READ_ONLY != 0
}

#[inline(never)]
fn enable(flag: u64) -> bool {
    if unsafe { correct } {
        unsafe { window() };
        *OPTIONS.lock().unwrap() |= flag;
        return flag == READ_ONLY;
    }
    let options = options_with(flag);
    unsafe { window() };
    !apply(options)
}

#[no_mangle]
extern "C" fn setup() {
    *OPTIONS.lock().unwrap() = 0;
}

#[no_mangle]
extern "C" fn victim() {
    enable(VERBOSE);
}

#[no_mangle]
extern "C" fn intruder() {
    enable(READ_ONLY);
}

#[no_mangle]
extern "C" fn check() {
    let whole = *OPTIONS.lock().unwrap() == VERBOSE | READ_ONLY;
    unsafe { expect(whole, b"an option was wiped out\0".as_ptr().cast()) };
}
