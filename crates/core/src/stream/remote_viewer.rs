//! Prediction for a viewer in another process, whose tiles need not be ours.

use std::time::Duration;

use super::{
    Snapshot, Trail,
    predict::{Motion, Outlook, Predictor, View},
};
use crate::tree::{Selection, Shape, Viewer};

/// Follows poses that come at any rate, and says where they lead.
#[doc(hidden)]
pub struct RemoteViewer(Trail);

impl RemoteViewer {
    pub fn new(shape: Shape, first: Snapshot) -> Self {
        let mut remote_viewer = Self(Trail::new(Viewer::all_round(first.position)));
        remote_viewer.note(shape, first);
        remote_viewer
    }

    /// Heights count from the ground, so that is where sea level must be. Times must rise.
    pub fn note(&mut self, shape: Shape, Snapshot { time, position, rotation }: Snapshot) {
        self.0.follow(Viewer { rotation, ..Viewer::all_round(position) }, time);
        self.0.take_snapshot(shape, 0.0, time);
    }

    pub fn last(&self) -> Option<Snapshot> {
        self.0.snapshots().last().copied()
    }

    /// The poses that [`Motion`] expects within `lead` of the last, soonest first.
    pub fn views(&self, shape: Shape, lead: Duration) -> Vec<View> {
        let mut outlook = Outlook {
            shape,
            now: self.last().map_or(Duration::ZERO, |last| last.time),
            delay: lead,
            lead,
            trails: &[&self.0],
            new_needs: &[],
            selection: &Selection::default(),
            history: None,
            views: Vec::new(),
            ensembles: Vec::new(),
            tiles: Vec::new(),
        };
        Motion.predict(&mut outlook);
        let view = |(due, viewer): (Duration, Viewer)| View {
            widening: viewer.reach - 1.0,
            spread_m: viewer.spread.map_or(0.0, |spread| spread.radius_m),
            slack_rad: Some(viewer.slack.asin()),
            ..View::new(due, viewer.position, viewer.rotation)
        };
        outlook.views.sort_by_key(|&(due, _)| due);
        outlook.views.into_iter().map(view).collect()
    }
}
