//! One layer on its way from a name to a source, and back again if its server is down.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use bevy::{
    log::{info, warn},
    tasks::{Task, futures::check_ready},
};
use futures_util::future::try_join_all;

use super::{Layer, layer::Content};
use crate::{
    source::{
        Coverage, DataAccess, Dataset, Location, Resolver, Sample, Source, SourceError,
        SourceErrorKind,
    },
    stream::next_wait,
    tasks,
    tile::Recipe,
    tree::Shape,
};

/// What opening a layer takes.
#[derive(Clone)]
pub(super) struct Opener {
    pub shape: Shape,
    pub access: DataAccess,
    pub resolver: Resolver,
}

#[derive(Clone)]
pub(crate) struct Opened<T> {
    pub source: Arc<dyn Source<Sample = T>>,
    pub dataset: Option<Box<Dataset>>,
}

impl<T: Sample> Layer<T> {
    /// Opens it outside an app, so that a relative path starts from the working folder.
    pub(crate) async fn open(
        &self,
        shape: Shape,
        access: &DataAccess,
    ) -> Result<Opened<T>, SourceError> {
        let opener = Opener { shape, access: access.clone(), resolver: Resolver::default() };
        SourceError::guard_async(open(self.content.clone(), opener)).await
    }

    pub(crate) fn credit<'a>(&'a self, opened: &'a Opened<T>) -> Option<&'a String> {
        (self.attribution.as_ref())
            .or_else(|| opened.dataset.as_ref()?.description().attribution.as_ref())
    }
}

enum State<T> {
    Closed,
    Opening(Task<Result<Opened<T>, SourceError>>),
    Open(Opened<T>),
    /// With the time of the next try, if there is to be one.
    Failed(Option<Instant>),
}

pub(super) struct Slot<T: Sample> {
    pub layer: Layer<T>,
    state: State<T>,
    /// The last error, and the wait that followed it.
    failure: Option<(SourceError, Duration)>,
}

/// The slots for a terrain's layers, reusing those that it had.
pub(super) fn reconcile<T: Sample>(slots: &mut Vec<Slot<T>>, layers: &[Layer<T>]) {
    let mut old = std::mem::take(slots);
    // A file that could not be opened may have been put right since.
    old.retain(|slot| !matches!(slot.state, State::Failed(None)));
    slots.extend(layers.iter().cloned().map(|layer| {
        match old.iter().position(|slot| slot.layer.content == layer.content) {
            Some(index) => Slot { layer, ..old.swap_remove(index) },
            None => Slot { layer, state: State::Closed, failure: None },
        }
    }));
}

impl<T: Sample> Slot<T> {
    /// The source, if it is open and switched on.
    pub fn showing(&self) -> Option<&Opened<T>> {
        let State::Open(opened) = &self.state else { return None };
        (self.layer.is_visible() && self.layer.opacity > 0.0).then_some(opened)
    }

    pub fn attribution(&self) -> Option<&String> {
        self.layer.credit(self.showing()?)
    }

    /// `None` unless it is on show, and is read from a file or a server.
    pub fn dataset(&self) -> Option<&Dataset> {
        self.showing()?.dataset.as_deref()
    }

    /// Whether it is wanted, and its first try is still to end.
    pub fn is_awaited(&self) -> bool {
        self.layer.is_visible()
            && self.failure.is_none()
            && matches!(self.state, State::Closed | State::Opening(_))
    }

    /// Whether it is wanted, and is left out until its server recovers.
    pub fn is_unreachable(&self) -> bool {
        self.layer.is_visible()
            && self.failure.is_some()
            && !matches!(self.state, State::Failed(None))
    }

    /// Opens it again if the error says that its file has been replaced.
    pub fn heed(&mut self, error: &SourceError) -> bool {
        let is_stale = error.kind() == SourceErrorKind::Changed
            && matches!(self.state, State::Open(_))
            && self.layer.input().is_some_and(|input| error.name() == Some(&input.name()));
        if is_stale {
            self.state = State::Closed;
        }
        is_stale
    }

    /// Moves it on. Gives the outcome of a try that has just ended, unless it repeats the last.
    pub fn update(&mut self, opener: impl FnOnce() -> Opener) -> Option<Result<(), SourceError>> {
        let outcome = match &mut self.state {
            State::Opening(task) => check_ready(task)?,
            State::Open(_) | State::Failed(None) => return None,
            State::Failed(Some(at)) if Instant::now() < *at => return None,
            _ => {
                if self.layer.is_visible() {
                    let open = open(self.layer.content.clone(), opener());
                    self.state =
                        State::Opening(tasks::builders().spawn(SourceError::guard_async(open)));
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
        let is_remote = self.layer.name().is_some_and(|name| Location::is_url(&name));
        let may_pass = error.kind() == SourceErrorKind::Unreachable
            || error.kind() == SourceErrorKind::Changed
            || is_remote
                && matches!(error.kind(), SourceErrorKind::Damaged | SourceErrorKind::Unreadable);
        let wait = next_wait(earlier.as_ref().map(|(_, wait)| *wait));
        self.state = State::Failed(may_pass.then(|| Instant::now() + wait));
        self.failure = Some((error.clone(), wait));
        earlier.is_none_or(|(earlier, _)| earlier.kind() != error.kind()).then_some(Err(error))
    }
}

async fn open<T: Sample>(content: Content<T>, opener: Opener) -> Result<Opened<T>, SourceError> {
    let dataset = match content {
        // A source that fails for good is dealt with tile by tile.
        Content::Source(source) => {
            return match SourceError::guard_async(fetch_roots(&*source, opener.shape)).await {
                Err(error) if error.kind() == SourceErrorKind::Unreachable => Err(error),
                _ => Ok(Opened { source, dataset: None }),
            };
        }
        Content::Dataset(dataset) => Dataset::clone(&dataset),
        Content::Input(input) => {
            let dataset =
                Dataset::open_with((*input).clone(), &opener.access, &opener.resolver).await?;
            for note in &dataset.description().notes {
                warn!("{}: {note}", dataset.description().name);
            }
            dataset
        }
    };
    let source = dataset.source()?;
    fetch_roots(&*source, opener.shape).await?;
    Ok(Opened { source, dataset: Some(Box::new(dataset)) })
}

/// A root has no parent to stand in for it, so a layer is not used until it can paint them all.
/// This is also what builds a large file's overviews.
async fn fetch_roots<T: Sample>(
    source: &dyn Source<Sample = T>,
    shape: Shape,
) -> Result<(), SourceError> {
    let grids: Vec<_> = shape.roots().map(|root| Recipe::grid(shape, root)).collect();
    let covered = grids.iter().filter(|grid| source.coverage(grid) != Coverage::None);
    let fetches: Vec<_> = covered.map(|grid| source.fetch(grid)).collect();
    try_join_all(fetches).await.map(drop)
}
