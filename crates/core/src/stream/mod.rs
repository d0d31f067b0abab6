//! What to build next and what to drop: scheduling, prediction, the tile cache and session history.
//!
//! Nothing here knows of threads, and time is an argument, so a benchmark runs the very same code
//! on a simulated clock.

mod cache;
mod detail;
mod drawn;
mod ensemble;
mod estimates;
mod figures;
mod forecast;
mod history;
pub mod measure;
mod motion_history;
pub mod predict;
mod prefetcher;
mod ranking;
mod rates;
mod remote_viewer;
mod resident;
mod scheduler;
mod streamer;
mod trail;
mod trial;

pub use remote_viewer::RemoteViewer;
pub use trail::JumpDetector;

pub(crate) use self::forecast::Forecast;
pub use self::{
    cache::{BuiltTile, CacheLimit},
    detail::FrameReport,
    drawn::{DrawnSurface, SurfaceHit},
    figures::Figures,
    forecast::ForecastResult,
    history::{History, HistoryError, Sequence},
    prefetcher::PredictionInputs,
    ranking::{Ranking, TileRecord},
    resident::{Changes, ResidentTiles, UpdateLimits},
    scheduler::next_wait,
    streamer::Streamer,
    trail::{Snapshot, Trail},
    trial::TourTrial,
};

#[cfg(test)]
mod tests;
