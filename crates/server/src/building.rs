//! Tiles that are under way: who waits for each, how urgent it is, and each client's share.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicU32, Ordering},
};

use async_lock::OnceCell;
use bevy_fathom_formats::Priority;
use bevy_platform::collections::HashMap;
use futures_lite::future::{or, pending};
use tokio::{sync::Notify, task::AbortHandle};

use crate::store::Outcome;

pub(crate) struct Build {
    pub outcome: OnceCell<Outcome>,
    /// Set once it has been spawned.
    pub task: OnceLock<AbortHandle>,
    /// The requests that wait for it. It changes under the store's lock.
    pub waiters: AtomicU32,
    pub is_guess: bool,
    priority: AtomicU32,
    raised: Notify,
}

impl Build {
    pub fn new(priority: Priority) -> Arc<Self> {
        Arc::new(Self {
            outcome: OnceCell::new(),
            task: OnceLock::new(),
            waiters: AtomicU32::new(0),
            is_guess: priority == Priority::GUESS,
            priority: priority.0.into(),
            raised: Notify::new(),
        })
    }

    pub fn raise(&self, Priority(priority): Priority) {
        if self.priority.fetch_min(priority, Ordering::Relaxed) > priority {
            self.raised.notify_one();
        }
    }

    /// Does the work at this build's priority. It is polled when that rises, so that what it waits
    /// for learns of it.
    pub async fn run<T>(&self, work: impl Future<Output = T>) -> T {
        let rises = async {
            while self.priority.load(Ordering::Relaxed) > 0 {
                self.raised.notified().await;
            }
            pending().await
        };
        or(Priority::during(|| Priority(self.priority.load(Ordering::Relaxed)), work), rises).await
    }
}

/// How many of the builds under way each client began.
#[derive(Default)]
pub(crate) struct Shares {
    counts: HashMap<u64, usize>,
    total: usize,
}

impl Shares {
    /// A client's first build comes before anybody's second.
    pub fn priority(&self, client: u64) -> Priority {
        Priority(self.counts.get(&client).copied().unwrap_or(0) as u32)
    }

    /// Counts one more build, unless `most` are under way and the client has its share of them. There
    /// are never more than twice as many.
    pub fn take(&mut self, client: u64, most: usize) -> bool {
        let own = self.counts.get(&client).copied().unwrap_or(0);
        let clients = self.counts.len() + usize::from(own == 0);
        let has_room = self.total < most || self.total < 2 * most && own < most / clients;
        if has_room {
            self.counts.insert(client, own + 1);
            self.total += 1;
        }
        has_room
    }

    pub fn give_back(&mut self, client: u64) {
        match self.counts.remove(&client) {
            Some(own @ 2..) => _ = self.counts.insert(client, own - 1),
            Some(_) => {}
            None => return,
        }
        self.total -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_that_fills_the_server_leaves_others_their_share() {
        let mut shares = Shares::default();
        let mut taken = |client| (0..100).filter(|_| shares.take(client, 12)).count();
        assert_eq!([1, 2, 3, 4, 5].map(&mut taken), [12, 6, 4, 2, 0]);
        assert_eq!([1, 3, 9].map(|client| shares.priority(client).0), [12, 4, 0]);
        (0..12).for_each(|_| shares.give_back(1));
        assert!(shares.take(5, 12) && !shares.take(2, 12));
    }
}
