// SPDX-License-Identifier: GPL-2.0
//! A lost update under Rust's test harness, whose own sharing is not to be searched.
//! The twin holds the lock from the read to the write.
use std::sync::Mutex;
use std::thread;

fn deposit(balance: &Mutex<u64>) {
    let seen = *balance.lock().unwrap();
    *balance.lock().unwrap() = seen + 10;
}

fn deposit_correct(balance: &Mutex<u64>) {
    *balance.lock().unwrap() += 10;
}

fn run_twice(operation: fn(&Mutex<u64>)) {
    let balance = Mutex::new(100);

    thread::scope(|scope| {
        scope.spawn(|| operation(&balance));
        scope.spawn(|| operation(&balance));
    });
    assert_eq!(*balance.lock().unwrap(), 120);
}

#[test]
fn two_deposits() {
    run_twice(deposit);
}

#[test]
fn two_deposits_correct() {
    run_twice(deposit_correct);
}
