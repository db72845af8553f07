// SPDX-License-Identifier: GPL-2.0
//! A boxed order is sent through a channel, and then changed through a pointer that was kept.
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;

struct Order {
    price: u64,
    quantity: u64,
}

fn main() {
    // The sender outlives the clerk, as hanging up could order the two accesses. So could the end
    // of send(), which is why they meet first.
    static MEETING: AtomicUsize = AtomicUsize::new(0);
    let meet = || {
        MEETING.fetch_add(1, Ordering::SeqCst);
        while MEETING.load(Ordering::SeqCst) < 2 {
            thread::yield_now();
        }
    };
    let (sender, receiver) = mpsc::channel::<Box<Order>>();
    let clerk = thread::spawn(move || {
        let order = receiver.recv().unwrap();
        meet();
        let cost = order.price * order.quantity; /* I */
        (cost, order)
    });
    let mut order = Box::new(Order {
        price: 5,
        quantity: 1,
    });
    let kept: *mut Order = &mut *order;

    sender.send(order).unwrap();
    meet();
    unsafe { (*kept).quantity = 2 }; /* R */
    clerk.join().unwrap();
}
