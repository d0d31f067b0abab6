//! The queue for one server's few connections. The most urgent request goes first.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU32, Ordering},
};

use bevy_fathom_core::sync::locked;
use tokio::sync::Notify;

use crate::Priority;

pub(super) struct Turns {
    most: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    taken: usize,
    /// In the order of their arrival.
    waiting: Vec<Arc<Ticket>>,
}

/// A request's place in the queue.
pub(super) struct Ticket {
    priority: AtomicU32,
    called: Notify,
}

/// A place in the queue and then a turn, until it is dropped.
pub(super) struct Turn<'a> {
    turns: &'a Turns,
    ticket: &'a Arc<Ticket>,
}

impl Ticket {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { priority: Priority::current().0.into(), called: Notify::new() })
    }

    fn priority(&self) -> Priority {
        Priority(self.priority.load(Ordering::Relaxed))
    }
}

impl Turns {
    pub fn new(most: usize) -> Self {
        Self { most, state: Mutex::default() }
    }

    pub async fn acquire<'a>(&'a self, ticket: &'a Arc<Ticket>) -> Turn<'a> {
        locked(&self.state).waiting.push(Arc::clone(ticket));
        let turn = Turn { turns: self, ticket };
        self.call_next();
        ticket.called.notified().await;
        turn
    }

    /// Makes a ticket at least as urgent as whoever is now waiting for it.
    pub fn raise(&self, ticket: &Ticket) {
        let Priority(now) = Priority::current();
        if ticket.priority.fetch_min(now, Ordering::Relaxed) > now {
            self.call_next();
        }
    }

    fn call_next(&self) {
        let mut state = locked(&self.state);
        while let Some((next, ticket)) =
            state.waiting.iter().enumerate().min_by_key(|(_, own)| own.priority())
        {
            // Guesses leave a third of the turns free, so that a demand need not wait for them.
            let most = if ticket.priority() == Priority::GUESS {
                self.most - self.most / 3
            } else {
                self.most
            };
            if state.taken >= most {
                break;
            }
            state.taken += 1;
            state.waiting.remove(next).called.notify_one();
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        {
            let mut state = locked(&self.turns.state);
            match state.waiting.iter().position(|own| Arc::ptr_eq(own, self.ticket)) {
                Some(place) => _ = state.waiting.remove(place),
                None => state.taken -= 1,
            }
        }
        self.turns.call_next();
    }
}

#[cfg(test)]
mod tests {
    use futures_lite::future::{block_on, poll_once};

    use super::*;

    #[test]
    fn demands_pass_guesses_and_a_guess_that_is_wanted_becomes_one() {
        let ticket = |priority| block_on(Priority::during(|| priority, async { Ticket::new() }));
        let tickets = [
            Priority::GUESS,
            Priority::GUESS,
            Priority::GUESS,
            Priority::GUESS,
            Priority(5),
            Priority(5),
            Priority(1),
        ]
        .map(ticket);
        let turns = Turns::new(3);
        let mut waits: Vec<_> =
            tickets.iter().map(|ticket| Some(Box::pin(turns.acquire(ticket)))).collect();
        let mut called = || -> Vec<_> {
            let mut poll = |n: usize| {
                Some((n, block_on(poll_once(waits[n].as_mut()?))?)).inspect(|_| waits[n] = None)
            };
            (0..tickets.len()).filter_map(&mut poll).collect()
        };
        let numbers = |called: &[(usize, Turn)]| called.iter().map(|(n, _)| *n).collect::<Vec<_>>();
        let mut first = called();
        assert_eq!(numbers(&first), [0, 1, 4]);
        first.pop();
        let second = called();
        assert_eq!(numbers(&second), [6]);
        turns.raise(&tickets[3]);
        drop(second);
        assert_eq!(numbers(&called()), [3]);
        assert_eq!(numbers(&called()), [5]);
    }
}
