//! A terrain's strokes, from their queue to its canvas.

use std::{
    collections::VecDeque,
    io,
    path::Path,
    sync::{Arc, Mutex},
    time::Duration,
};

use bevy::{prelude::*, tasks::Task};
use bevy_fathom_core::sync::locked;
use bevy_fathom_platform::{Instant, try_block_on};
use bevy_fathom_sculpt::{Canvas, History, Hole, Spline, Stroke};

use crate::{
    geo::Place,
    source::{SourceError, SourceErrorKind, SourceStack},
    tasks,
    tree::Shape,
};

/// A long queue shows what has been done this often.
const SLICE: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_secs(2);

/// What has been done to a terrain by hand: brushwork, splines, holes and lakes. Every
/// [`Terrain`](crate::terrain::Terrain) has this component.
///
/// It lies over the terrain's layers, and under its [`TerrainEdits`](crate::terrain::TerrainEdits). Strokes are
/// applied in order and in the background, so what it lists is a frame or two behind them. One that
/// cannot be applied is left out, with a [`TerrainError`](crate::terrain::TerrainError).
///
/// ```no_run
/// # use bevy::prelude::*;
/// use bevy_fathom::prelude::*;
///
/// fn spawn(mut commands: Commands) -> Result {
///     commands.spawn((Terrain::earth(), Sculpt::load("world.sculpt")?));
///     Ok(())
/// }
/// ```
#[derive(Component, Default)]
pub struct Sculpt {
    shared: Arc<Shared>,
    pub(crate) canvas: Canvas,
    steps: [usize; 2],
    /// What strokes are applied to, once the terrain's layers are open.
    ground: Option<Layers>,
    task: Option<Task<()>>,
    /// Set while a stroke waits for a server that is down.
    retry_at: Option<Instant>,
}

type Layers = (Shape, SourceStack<f32>);

/// What the component shares with its task.
#[derive(Default)]
struct Shared {
    queue: Mutex<VecDeque<Stroke>>,
    history: futures_util::lock::Mutex<History>,
    progress: Mutex<Option<Progress>>,
}

/// What has been done since the component last looked.
#[derive(Default)]
struct Progress {
    canvas: Canvas,
    steps: [usize; 2],
    errors: Vec<SourceError>,
    is_blocked: bool,
}

impl Shared {
    /// Applies strokes until there are none, a server is down, or `has_time` says no.
    async fn work(&self, (shape, layers): &Layers, has_time: impl Fn() -> bool) -> Canvas {
        let (mut history, mut errors, mut is_blocked) = (self.history.lock().await, vec![], false);
        let next = || locked(&self.queue).front().cloned();
        while let Some(stroke) = next().filter(|_| !is_blocked && has_time()) {
            let error =
                SourceError::guard_async(history.apply(&stroke, *shape, layers)).await.err();
            // To leave it out would give this terrain other ground than its peers.
            is_blocked = error.as_ref().is_some_and(|it| it.kind() == SourceErrorKind::Unreachable);
            errors.extend(error);
            if !is_blocked {
                locked(&self.queue).pop_front();
            }
        }
        let (canvas, mut progress) = (history.publish(), locked(&self.progress));
        errors.splice(..0, progress.take().unwrap_or_default().errors);
        *progress =
            Some(Progress { canvas: canvas.clone(), steps: history.steps(), errors, is_blocked });
        canvas
    }
}

impl Sculpt {
    /// Opens a file that [`save`](Self::save) wrote. Brushwork is read from it later, where tiles need it.
    ///
    /// A damaged part of the file is left out with a [`TerrainError`](crate::terrain::TerrainError), and the rest is kept.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, SourceError> {
        Canvas::open(path.as_ref()).map(Self::of)
    }

    fn of(canvas: Canvas) -> Self {
        let shared = Shared { history: History::new(canvas.clone()).into(), ..default() };
        Self { shared: Arc::new(shared), canvas, ..default() }
    }

    /// Applies the strokes that are waiting, and writes everything but the undo history. It blocks until that is
    /// done. An earlier file stays whole if it fails, or if the program is killed.
    ///
    /// If a stroke is waiting for a server that is down, those before it are saved, and the error says so.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        match self.finished(None) {
            (canvas, 0) => canvas.save(path.as_ref()),
            _ if self.ground.is_none() => {
                Err(io::Error::other("nothing is saved, since the terrain's layers are not open yet"))
            }
            (canvas, waiting) => canvas.save(path.as_ref()).and(Err(io::Error::other(format!(
                "it is saved without the last {waiting} strokes, which wait for a server that is down"
            )))),
        }
    }

    /// Reads all of the file that it was loaded from, and returns the damage that has not been reported yet.
    pub fn check(&self) -> Vec<SourceError> {
        self.canvas.read_through();
        self.canvas.take_faults()
    }

    /// Queues a stroke.
    pub fn push(&mut self, stroke: Stroke) {
        locked(&self.shared.queue).push_back(stroke);
    }

    /// Whether [`Stroke::UNDO`] would do anything. Up to 1,000 steps are kept, within 64 MiB.
    pub fn can_undo(&self) -> bool {
        self.steps[0] > 0
    }

    /// Whether [`Stroke::REDO`] would do anything.
    pub fn can_redo(&self) -> bool {
        self.steps[1] > 0
    }

    /// Whether every stroke has been applied. Tiles follow, as [`TerrainStatus`](crate::terrain::TerrainStatus) tells.
    pub fn is_settled(&self) -> bool {
        self.task.is_none()
            && locked(&self.shared.queue).is_empty()
            && locked(&self.shared.progress).is_none()
    }

    /// The shape of the terrain that it was made on, and the only one that it fits. `None` until it has had a stroke.
    pub fn shape(&self) -> Option<Shape> {
        self.canvas.shape()
    }

    /// Its splines, with their ids.
    pub fn splines(&self) -> impl Iterator<Item = (u64, &Spline)> {
        self.canvas.splines()
    }

    /// Its holes, with their ids.
    pub fn holes(&self) -> impl Iterator<Item = (u64, &Hole)> {
        self.canvas.holes()
    }

    /// The id, the outline and the level of each of its lakes.
    pub fn lakes(&self) -> impl Iterator<Item = (u64, &[Place], f32)> {
        self.canvas.lakes()
    }

    /// What the strokes that have been applied do to the heights, as a source to lay over the terrain's own.
    pub fn heights(&self) -> SourceStack<f32> {
        self.canvas.heights()
    }

    /// Applies every stroke that can be, and says how many are left. `fallback` serves if it is on no terrain.
    pub(crate) fn finished(&self, fallback: Option<&Layers>) -> (Canvas, usize) {
        let ground = self.ground.as_ref().or(fallback);
        let canvas = ground.and_then(|ground| try_block_on(self.shared.work(ground, || true)));
        (canvas.unwrap_or_else(|| self.canvas.clone()), locked(&self.shared.queue).len())
    }

    /// Whether strokes are being applied, and not just waiting for a server.
    pub(crate) fn is_busy(&self) -> bool {
        self.retry_at.is_none() && !self.is_settled()
    }

    /// Takes what has been done, and starts on more. `layers` is `None` while some are opening. Returns
    /// whether the canvas has changed.
    pub(crate) fn advance(
        &mut self,
        layers: Option<(Shape, &SourceStack<f32>)>,
        errors: &mut Vec<SourceError>,
    ) -> bool {
        self.task.take_if(|task| task.is_finished());
        let progress = locked(&self.shared.progress).take();
        let is_changed = progress.is_some();
        if let Some(Progress { canvas, steps, errors: new, is_blocked }) = progress {
            let is_known = is_blocked && self.retry_at.is_some() && canvas.is(&self.canvas);
            errors.extend(new.into_iter().filter(|_| !is_known));
            (self.canvas, self.steps) = (canvas, steps);
            self.retry_at = is_blocked.then(|| Instant::now() + RETRY);
        }
        errors.extend(self.canvas.take_faults());

        let Some((shape, layers)) = layers else { return is_changed };
        if self.ground.as_ref().is_none_or(|(known, _)| *known != shape) {
            errors.extend(self.canvas.check_fits(shape).err());
        }
        if self.ground.as_ref().is_none_or(|known| known.0 != shape || !known.1.is(layers)) {
            self.ground = Some((shape, layers.clone()));
        }
        let is_due = self.retry_at.is_none_or(|at| Instant::now() >= at);
        if self.task.is_none() && is_due && !locked(&self.shared.queue).is_empty() {
            let (shared, ground) = (Arc::clone(&self.shared), (shape, layers.clone()));
            self.task = Some(tasks::builders().spawn(async move {
                let start = Instant::now();
                shared.work(&ground, || start.elapsed() < SLICE).await;
            }));
        }
        is_changed
    }
}

impl Extend<Stroke> for Sculpt {
    fn extend<I: IntoIterator<Item = Stroke>>(&mut self, strokes: I) {
        strokes.into_iter().for_each(|stroke| self.push(stroke));
    }
}

impl FromIterator<Stroke> for Sculpt {
    fn from_iter<I: IntoIterator<Item = Stroke>>(strokes: I) -> Self {
        let mut sculpt = Self::default();
        sculpt.extend(strokes);
        sculpt
    }
}

/// The copy has the strokes that have been applied, but not those that are waiting, nor the undo history.
impl Clone for Sculpt {
    fn clone(&self) -> Self {
        Self::of(self.canvas.clone())
    }
}
