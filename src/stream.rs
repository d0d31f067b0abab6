//! What to build next and what to drop: prediction, the priority cache and session history.
//!
//! A terrain is set up with [`Prediction`](crate::terrain::Prediction),
//! [`TileCache`](crate::terrain::TileCache) and
//! [`SessionHistory`](crate::terrain::SessionHistory). This module holds what goes into those.

pub use bevy_fathom_core::stream::{
    CacheLimit, Figures, History, HistoryError, Ranking, Sequence, Snapshot, TileRecord, TourTrial,
    Trail, measure, predict,
};
