//! One layer's state: closed, opening, open, or failed and perhaps to be tried again. The formats
//! crate's `Opener` does the opening.

use std::time::Duration;

use bevy::{
    log::info,
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_core::{source::is_url, stream::next_wait};
use bevy_fathom_formats::{Opened, Opener};
use bevy_fathom_platform::Instant;

use crate::{
    source::{Dataset, Sample, SourceError, SourceErrorKind},
    tasks,
    terrain::Layer,
};

enum State<T> {
    Closed,
    Opening(Task<Result<Opened<T>, SourceError>>),
    Open(Opened<T>),
    /// With the time of the next try, if there is to be one.
    Failed(Option<Instant>),
}

/// A layer, and how far it is from being open.
pub(super) struct LayerSlot<T: Sample> {
    pub layer: Layer<T>,
    state: State<T>,
    /// The last error, and the wait that followed it.
    failure: Option<(SourceError, Duration)>,
}

/// The slots for a terrain's layers, reusing those that it had.
pub(super) fn reconcile<T: Sample>(slots: &mut Vec<LayerSlot<T>>, layers: &[Layer<T>]) {
    let mut old = std::mem::take(slots);
    // A file that could not be opened may have been put right since.
    old.retain(|slot| !matches!(slot.state, State::Failed(None)));
    slots.extend(layers.iter().cloned().map(|layer| {
        match old.iter().position(|slot| slot.layer.content == layer.content) {
            Some(index) => LayerSlot { layer, ..old.swap_remove(index) },
            None => LayerSlot { layer, state: State::Closed, failure: None },
        }
    }));
}

impl<T: Sample> LayerSlot<T> {
    /// The source, if it is open and switched on.
    pub fn showing(&self) -> Option<&Opened<T>> {
        let State::Open(opened) = &self.state else { return None };
        (self.layer.is_visible() && self.layer.opacity > 0.0).then_some(opened)
    }
}

/// A slot of any kind of layer.
pub(super) trait AnySlot {
    fn attribution(&self) -> Option<&String>;

    /// `None` unless it is on show, and is read from a file or a server.
    fn dataset(&self) -> Option<&Dataset>;

    /// Whether it is wanted, and its first try is still to end.
    fn is_awaited(&self) -> bool;

    /// Whether it is wanted, and its last try failed.
    fn has_failed(&self) -> bool;

    /// Whether it is wanted, and is left out until its server recovers.
    fn is_unreachable(&self) -> bool;

    /// Opens it again if the error says that its file has been replaced.
    fn reopen_if_replaced(&mut self, error: &SourceError) -> bool;

    /// Starts, polls or retries the opening. Gives the outcome of a try that has just ended, unless it repeats the last.
    fn update(&mut self, opener: &dyn Fn() -> Opener) -> Option<Result<(), SourceError>>;
}

impl<T: Sample> AnySlot for LayerSlot<T> {
    fn attribution(&self) -> Option<&String> {
        self.showing()?.credit(&self.layer)
    }

    fn dataset(&self) -> Option<&Dataset> {
        self.showing()?.dataset.as_deref()
    }

    fn is_awaited(&self) -> bool {
        self.layer.is_visible()
            && self.failure.is_none()
            && matches!(self.state, State::Closed | State::Opening(_))
    }

    fn has_failed(&self) -> bool {
        self.layer.is_visible() && self.failure.is_some()
    }

    fn is_unreachable(&self) -> bool {
        self.has_failed() && !matches!(self.state, State::Failed(None))
    }

    fn reopen_if_replaced(&mut self, error: &SourceError) -> bool {
        let is_stale = error.kind() == SourceErrorKind::Changed
            && matches!(self.state, State::Open(_))
            && self.layer.input().is_some_and(|input| error.name() == Some(&input.name()));
        if is_stale {
            self.state = State::Closed;
        }
        is_stale
    }

    fn update(&mut self, opener: &dyn Fn() -> Opener) -> Option<Result<(), SourceError>> {
        let outcome = match &mut self.state {
            State::Opening(task) => check_ready(task)?,
            State::Open(_) | State::Failed(None) => return None,
            State::Failed(Some(at)) if Instant::now() < *at => return None,
            _ => {
                if self.layer.is_visible() {
                    let open = opener().open(self.layer.clone());
                    self.state = State::Opening(tasks::builders().spawn(open));
                }
                return None;
            }
        };
        let earlier = self.failure.take();
        let error = match outcome {
            Ok(opened) => {
                if let Some(name) = earlier.and(self.layer.name()) {
                    info!("{name} is open now");
                }
                self.state = State::Open(opened);
                return Some(Ok(()));
            }
            Err(error) => error,
        };
        let is_remote = self.layer.name().is_some_and(|name| is_url(&name));
        let is_transient = error.kind() == SourceErrorKind::Unreachable
            || error.kind() == SourceErrorKind::Changed
            || is_remote
                && matches!(error.kind(), SourceErrorKind::Damaged | SourceErrorKind::Unreadable);
        let wait = next_wait(earlier.as_ref().map(|(_, wait)| *wait));
        self.state = State::Failed(is_transient.then(|| Instant::now() + wait));
        self.failure = Some((error.clone(), wait));
        earlier.is_none_or(|(earlier, _)| earlier.kind() != error.kind()).then_some(Err(error))
    }
}
