//! Guessing which tiles will be needed.
//!
//! | Predictor | Guesses |
//! |---|---|
//! | [`Motion`], the default | What selection wants at the poses that the viewer is heading for |
//! | [`Siblings`] | The ancestors and siblings of tiles in use, as Cesium preloads |
//! | [`Neighbor`], [`Extrapolation`], [`Random`], [`Combined`] | Granlund's four |
//! | [`Nothing`] | Nothing |

mod course;
mod motion;
mod thesis;

use std::{sync::Arc, time::Duration};

use bevy_math::{DQuat, DVec3};
pub use motion::Motion;
pub use thesis::{Combined, Extrapolation, Neighbor, Random};

use super::{History, Trail, ensemble::Ensemble, rates::MIN_CLEARANCE_M};
use crate::tree::{Selection, Shape, Spread, TileId, Viewer};

/// Says which tiles are likely to be needed soon. It is asked about ten times a second while
/// anything moves.
///
/// Guesses are built soonest first, with whatever capacity needed tiles leave.
///
/// ```
/// use std::time::Duration;
/// use bevy_fathom::stream::predict::{Outlook, Predictor};
///
/// /// Expects every viewer to zoom in on whatever it has just come to see.
/// struct Curious;
///
/// impl Predictor for Curious {
///     fn predict(&self, outlook: &mut Outlook) {
///         for tile in outlook.new_needs() {
///             for child in tile.children().into_iter().flatten() {
///                 outlook.expect_tile(child, Duration::from_secs(1));
///             }
///         }
///     }
/// }
/// ```
pub trait Predictor: Send + Sync + 'static {
    /// Reads the outlook and adds its guesses to it.
    fn predict(&self, outlook: &mut Outlook);

    /// What the inspector calls it. The default is the name of its type.
    fn name(&self) -> &str {
        let path = std::any::type_name::<Self>().split('<').next().unwrap_or_default();
        path.rsplit("::").next().unwrap_or(path)
    }
}

/// The names that [`by_name`] knows; the first is the default.
pub const NAMES: &[&str] =
    &["motion", "none", "random", "neighbor", "extrapolation", "combined", "siblings"];

/// A built-in predictor, by one of [`NAMES`].
pub fn by_name(name: &str) -> Option<Arc<dyn Predictor>> {
    Some(match name {
        "motion" => Arc::new(Motion),
        "none" => Arc::new(Nothing),
        "random" => Arc::new(Random),
        "neighbor" => Arc::new(Neighbor),
        "extrapolation" => Arc::new(Extrapolation),
        "combined" => Arc::new(Combined),
        "siblings" => Arc::new(Siblings),
        _ => return None,
    })
}

/// A pose that a viewer may come to have, and how sure that is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct View {
    /// How long from now.
    pub due: Duration,
    /// In the [body frame](crate::geo).
    pub position: DVec3,
    /// In the body frame.
    pub rotation: DQuat,
    /// The share by which detail boundaries are widened, for doubt about the position.
    pub widening: f64,
    /// How far the viewer may be from the position, in any level direction.
    pub spread_m: f64,
    /// The angle by which the frustum is widened; `None` looks all round.
    pub slack_rad: Option<f64>,
}

impl View {
    /// A pose that is certain.
    pub fn new(due: Duration, position: DVec3, rotation: DQuat) -> Self {
        Self { due, position, rotation, widening: 0.0, spread_m: 0.0, slack_rad: Some(0.0) }
    }

    pub(super) fn of(self, shape: Shape, trail: &Trail) -> Viewer {
        let mut moved = trail.viewer.moved(self.position, self.rotation);
        moved.spread = (self.spread_m > 0.0).then(|| Spread {
            radius_m: self.spread_m,
            clearance_m: (shape.to_place(self.position).height_m - trail.ground_m())
                .max(MIN_CLEARANCE_M),
        });
        moved.reach *= 1.0 + self.widening;
        match self.slack_rad {
            Some(slack_rad) => moved.slack = slack_rad.min(1.5).sin(),
            None if moved.fixed_distance_m.is_none() => moved.sides = None,
            None => {}
        }
        moved
    }
}

/// What a [`Predictor`] knows, and where it puts its guesses.
pub struct Outlook<'a> {
    pub(super) shape: Shape,
    pub(super) now: Duration,
    pub(super) delay: Duration,
    pub(super) lead: Duration,
    pub(super) trails: &'a [&'a Trail],
    pub(super) new_needs: &'a [TileId],
    pub(super) selection: &'a Selection,
    pub(super) history: Option<(&'a History, &'a Trail)>,
    pub(super) views: Vec<(Duration, Viewer)>,
    pub(super) ensembles: Vec<Ensemble>,
    pub(super) tiles: Vec<(TileId, Duration)>,
}

impl<'a> Outlook<'a> {
    /// The terrain's shape.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The time on the stream's clock.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// How long builds have been taking.
    pub fn delay(&self) -> Duration {
        self.delay
    }

    /// How far ahead a need must be seen for its tile to be ready: the delay, and the time that
    /// it takes to act on a guess.
    pub fn lead(&self) -> Duration {
        self.lead
    }

    /// The viewers whose route is not known.
    pub fn trails(&self) -> &'a [&'a Trail] {
        self.trails
    }

    /// The tiles that have come into use since the predictor was last asked.
    pub fn new_needs(&self) -> &'a [TileId] {
        self.new_needs
    }

    /// Whether a tile is in use.
    pub fn is_needed(&self, tile: TileId) -> bool {
        self.selection.needs(tile)
    }

    /// If the viewer has returned to a viewpoint, the tiles that it needed from here last time,
    /// each with how soon.
    pub fn remembered(&self) -> Vec<(TileId, Duration)> {
        self.history.map_or_else(Vec::new, |(history, trail)| {
            history.recall(trail.viewer.position, trail.clearance_m(), self.lead)
        })
    }

    /// Guesses that a tile will be needed in about `due`. One that the terrain lacks is ignored.
    pub fn expect_tile(&mut self, tile: TileId, due: Duration) {
        if self.shape.roots().any(|root| root.face() == tile.face()) {
            self.tiles.push((tile, due));
        }
    }

    /// Guesses every tile that a viewer would need at a pose. It costs a run of selection.
    pub fn expect_view(&mut self, trail: &Trail, view: View) {
        if view.position.is_finite() && view.rotation.is_finite() {
            self.views.push((view.due, view.of(self.shape, trail)));
        }
    }
}

/// Builds tiles only once they are needed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Nothing;

impl Predictor for Nothing {
    fn predict(&self, _: &mut Outlook) {}
}

/// Preloads the ancestors and siblings of the tiles in view, as Cesium can.
///
/// Here a tile's siblings and ancestors are always loaded with it, since a parent gives way to all
/// four children at once. This predictor therefore has nothing to add, and stands for that policy
/// in comparisons.
#[derive(Clone, Copy, Debug, Default)]
pub struct Siblings;

impl Predictor for Siblings {
    fn predict(&self, outlook: &mut Outlook) {
        for tile in outlook.new_needs() {
            let ancestors = std::iter::successors(tile.parent(), |tile| tile.parent());
            for relative in ancestors.flat_map(TileId::quarters) {
                outlook.expect_tile(relative, Duration::ZERO);
            }
        }
    }
}
