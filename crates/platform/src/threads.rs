//! Work on threads.

use bevy_tasks::{TaskPool, TaskPoolBuilder};
pub use blocking::unblock;

use crate::Task;

/// Runs futures in the background, in the order in which they become ready.
pub struct Pool(TaskPool);

impl Pool {
    /// With at least one thread.
    pub fn new(name: &str, threads: usize) -> Self {
        Self(TaskPoolBuilder::new().num_threads(threads.max(1)).thread_name(name.into()).build())
    }

    /// Dropping the task cancels it.
    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Task<T> {
        self.0.spawn(work)
    }

    /// How many futures can run at once.
    pub fn threads(&self) -> usize {
        self.0.thread_num()
    }
}

/// A place in long work at which a browser may draw a frame.
pub async fn checkpoint() {}

/// Waits for a future. Only a browser gives `None`, where that would have to wait for the network.
pub fn try_block_on<T>(work: impl Future<Output = T>) -> Option<T> {
    Some(futures_lite::future::block_on(work))
}

/// For a future of Bevy's, which is `Send` everywhere but in a browser.
pub fn sendable<F: Future + Send>(work: F) -> F {
    work
}
