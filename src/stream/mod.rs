//! What to build next and what to drop: prediction, the priority cache and session history.
//!
//! A terrain is set up with [`Prediction`](crate::terrain::Prediction),
//! [`TileCache`](crate::terrain::TileCache) and
//! [`SessionHistory`](crate::terrain::SessionHistory). This module holds what goes into those.
//! Nothing here knows of the ECS or of threads, and time is an argument, so a benchmark runs the
//! very same code on a simulated clock.

mod cache;
mod drawn;
mod figures;
mod flow;
#[cfg(feature = "server")]
mod follower;
mod foresight;
mod history;
pub mod measure;
pub mod predict;
mod ranking;
mod scheduler;
mod stage;
mod throttle;
mod trail;
mod trial;

pub(crate) use self::{
    cache::Built,
    drawn::{Contact, Drawn},
    flow::Stream,
    foresight::Hints,
    scheduler::next_wait,
    stage::{Pace, Stage},
    throttle::Throttle,
};
pub use self::{
    cache::CacheLimit,
    figures::Figures,
    history::{History, HistoryError, Sequence},
    ranking::{Ranking, TileRecord},
    trail::{Snapshot, Trail},
    trial::TourTrial,
};
#[cfg(feature = "server")]
pub(crate) use follower::Follower;
#[cfg(feature = "navigation")]
pub(crate) use trail::JumpDetector;

/// Triangles in a tile.
pub(crate) const TRIANGLES: usize = (2 * crate::tree::CELLS * crate::tree::CELLS) as usize;

#[cfg(test)]
mod tests;
