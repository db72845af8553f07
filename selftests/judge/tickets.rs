// SPDX-License-Identifier: GPL-2.0
//! Rust's Mutex, Barrier and threads. With an argument, two atomics each lose an update.
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};
use std::thread;

static SOLD: AtomicU64 = AtomicU64::new(10);
static VISITS: AtomicU64 = AtomicU64::new(10);

// Both threads read before the first wait, and one has written before the other does.
#[inline(never)]
fn take_turns(turn: &Barrier, waits: usize) {
    for _ in 0..waits {
        turn.wait();
    }
}

#[inline(never)]
fn sell(turn: &Barrier, id: usize) {
    let sold = SOLD.load(Relaxed);
    take_turns(turn, 1 + id);
    SOLD.store(sold + 1, Relaxed);
    take_turns(turn, 1 - id);
}

#[inline(never)]
fn visit(turn: &Barrier, id: usize) {
    let visits = VISITS.load(Relaxed);
    take_turns(turn, 1 + id);
    VISITS.store(visits + 2, Relaxed);
    take_turns(turn, 1 - id);
}

fn main() {
    let buggy = std::env::args().len() > 1;
    let (count, turn) = (&Mutex::new(0u64), &Barrier::new(2));
    thread::scope(|scope| {
        for id in 0..2 {
            scope.spawn(move || {
                for _ in 0..20 {
                    *count.lock().unwrap() += 1;
                    turn.wait();
                }
                if buggy {
                    sell(turn, id);
                    visit(turn, id);
                }
            });
        }
    });
}
