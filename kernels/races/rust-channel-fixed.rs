// SPDX-License-Identifier: GPL-2.0
//! A boxed order is changed, and then sent through a channel to a thread that frees it.
use std::sync::mpsc;
use std::thread;

struct Order {
    price: u64,
    quantity: u64,
}

fn main() {
    let (sender, receiver) = mpsc::channel::<Box<Order>>();
    let clerk = thread::spawn(move || {
        let order = receiver.recv().unwrap();
        order.price * order.quantity
    });
    let mut order = Box::new(Order {
        price: 5,
        quantity: 1,
    });

    order.quantity = 2;
    sender.send(order).unwrap();
    clerk.join().unwrap();
}
