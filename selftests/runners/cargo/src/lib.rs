// SPDX-License-Identifier: GPL-2.0
//! A lost update: `count()` drops the lock between its read and its write, unless `fixed`.
use std::sync::Mutex;

/// ```should_panic
/// visits::count(&std::sync::Mutex::new(u8::MAX));
/// ```
pub fn count(visits: &Mutex<u8>) {
    let mut guard = visits.lock().unwrap();
    let seen = *guard;

    if !cfg!(feature = "fixed") {
        drop(guard);
        guard = visits.lock().unwrap();
    }
    *guard = seen.checked_add(1).expect("too many visits");
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::thread;

    #[test]
    fn two_visitors() {
        let visits = Mutex::new(0);

        thread::scope(|scope| {
            scope.spawn(|| count(&visits));
            count(&visits);
        });
        assert_eq!(*visits.lock().unwrap(), 2);
    }

    #[test]
    #[should_panic(expected = "too many")]
    fn overflow() {
        count(&Mutex::new(u8::MAX));
    }

    #[test]
    #[ignore]
    fn unfinished() {
        unimplemented!();
    }
}
