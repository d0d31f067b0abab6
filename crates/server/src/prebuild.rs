//! Building what sessions are expected to ask for, each in its turn.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex},
    time::Duration,
};

use bevy_fathom_core::sync::locked;
use bevy_fathom_export::Address;
use tokio::{
    runtime::Handle,
    sync::{Notify, Semaphore},
    task::yield_now,
};

use super::{Shared, session::PredictionContext};

const ROUND: Duration = Duration::from_millis(100);
/// The most tiles that are kept ready for one session.
const MAX_WISHES: usize = 512;

/// Each session's guesses, soonest first.
struct RoundRobin<T>(VecDeque<(u64, std::vec::IntoIter<T>)>);

impl<T> RoundRobin<T> {
    /// A session keeps its place in the line, however often it changes its mind.
    fn set(&mut self, session: u64, guesses: Vec<T>) {
        match self.0.iter_mut().find(|(own, _)| *own == session) {
            Some((_, old)) => *old = guesses.into_iter(),
            None => self.0.push_back((session, guesses.into_iter())),
        }
    }

    fn next(&mut self) -> Option<T> {
        loop {
            let (session, mut guesses) = self.0.pop_front()?;
            if let Some(wish) = guesses.next() {
                self.0.push_back((session, guesses));
                return Some(wish);
            }
        }
    }
}

/// Builds the sessions' guesses while the build threads are idle.
struct Prebuilder {
    shared: Arc<Shared>,
    turns: Mutex<RoundRobin<Address>>,
    has_guesses: Notify,
    slots: Arc<Semaphore>,
}

pub(crate) fn start(shared: &Arc<Shared>, builds: &Handle, threads: usize) {
    let prebuilder = Arc::new(Prebuilder {
        shared: Arc::clone(shared),
        turns: Mutex::new(RoundRobin(VecDeque::new())),
        has_guesses: Notify::new(),
        slots: Arc::new(Semaphore::new(shared.settings.max_builds)),
    });
    for _ in 0..threads {
        builds.spawn(Arc::clone(&prebuilder).build());
    }
    builds.spawn(prebuilder.plan());
}

impl Prebuilder {
    async fn plan(self: Arc<Self>) {
        let Shared { store, sessions, metrics, .. } = &*self.shared;
        loop {
            tokio::time::sleep(ROUND).await;
            let (all, atlas, (delay, room)) =
                (sessions.living(self.shared.now()), store.atlas(), store.pace());
            metrics.sessions.set(all.len() as i64);
            locked(&self.turns).0.retain(|(session, _)| all.iter().any(|(id, _)| id == session));
            // Guesses get half the cache at most, or they would push each other out.
            let most = (room / 2 / all.len().max(1)).min(MAX_WISHES);
            for (id, session) in all {
                let context = PredictionContext {
                    atlas: &atlas,
                    now: self.shared.now(),
                    lead: delay.mul_f64(1.5) + 3 * ROUND,
                    ground_m: &|tile| store.ground_m(tile),
                };
                let Some(mut guesses) = locked(&session).guesses(&context) else { continue };
                guesses.truncate(most);
                store.retain_lacking(&mut guesses);
                locked(&self.turns).set(id, guesses);
                self.has_guesses.notify_waiters();
            }
        }
    }

    /// Begins one guess each time that its thread has nothing else to do.
    async fn build(self: Arc<Self>) {
        while let Ok(slot) = Arc::clone(&self.slots).acquire_owned().await {
            let news = self.has_guesses.notified();
            let Some(wish) = locked(&self.turns).next() else {
                drop(slot);
                news.await;
                continue;
            };
            self.shared.store.guess(wish, slot);
            yield_now().await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_greedy_session_gets_no_more_turns_than_others() {
        let mut turns = RoundRobin(VecDeque::new());
        turns.set(1, vec!['a'; 500]);
        turns.set(2, vec!['b'; 3]);
        turns.set(3, vec!['c'; 1]);
        let mut next = || {
            turns.set(1, vec!['a'; 500]);
            turns.next()
        };
        assert_eq!(std::iter::from_fn(&mut next).take(9).collect::<String>(), "abcababaa");
    }
}
