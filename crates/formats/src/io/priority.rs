//! How urgent the data is that is being asked for.
//!
//! A priority holds while a future is polled. A load that several tiles share is polled by each of
//! them, and so learns of the most urgent.

use std::{cell::Cell, future::poll_fn, pin::pin};

/// The lower comes first.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority(pub u32);

thread_local! {
    static CURRENT: Cell<Priority> = const { Cell::new(Priority(0)) };
}

impl Priority {
    /// Of what nobody waits for yet.
    pub const GUESS: Self = Self(u32::MAX);

    pub fn current() -> Self {
        CURRENT.get()
    }

    /// Runs `work` at whatever priority `now` gives each time that it is polled.
    pub async fn during<T>(now: impl Fn() -> Self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|context| {
            let before = CURRENT.replace(now());
            let outcome = work.as_mut().poll(context);
            CURRENT.set(before);
            outcome
        })
        .await
    }
}
