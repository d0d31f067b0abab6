//! What to build next and what to drop: prediction, the priority cache and session history.
//!
//! A terrain is set up with [`Prediction`](crate::terrain::Prediction),
//! [`TileCache`](crate::terrain::TileCache) and
//! [`SessionHistory`](crate::terrain::SessionHistory). This module holds what goes into those.
//! Nothing here knows of the ECS or of threads, and time is an argument, so a benchmark runs the
//! very same code on a simulated clock.

mod cache;
mod detail;
mod drawn;
mod estimates;
mod figures;
mod flow;
#[cfg(feature = "server")]
mod follower;
mod forecast;
mod foresight;
mod habits;
mod history;
pub mod measure;
mod poll;
pub mod predict;
mod ranking;
mod rates;
mod scheduler;
mod stage;
mod trail;
mod trial;

pub(crate) use self::{
    cache::Built,
    detail::Frame,
    drawn::{Contact, Drawn},
    flow::Stream,
    forecast::{Findings, Forecast},
    foresight::Hints,
    scheduler::next_wait,
    stage::{Changes, Pace, Stage},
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

#[cfg(test)]
mod tests;
