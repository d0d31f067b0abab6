use std::{sync::Arc, time::Duration};

use bevy::prelude::*;

use crate::terrain::GeoPose;

/// Declares where a [viewer](crate::terrain::TerrainViewer) is going, so that its tiles are built for
/// those very poses and nothing is guessed. It does not move the viewer.
///
/// Keep [`time_s`](Self::time_s) up to date as the viewer goes. A `TourPlayer` does all this.
#[derive(Component, Clone, Reflect)]
#[reflect(opaque, Component, Clone)]
#[type_path = "bevy_fathom::terrain::route"]
#[non_exhaustive]
pub struct Route {
    /// Where on the route the viewer is now.
    pub time_s: f64,
    /// How many of the route's seconds pass in one real second. Negative runs backward, and at 0
    /// the route is ignored.
    pub speed: f64,
    path: Arc<dyn Fn(f64) -> GeoPose + Send + Sync>,
}

impl Route {
    /// A route from its pose at each time, in seconds. The viewer is at 0.
    pub fn new(path: impl Fn(f64) -> GeoPose + Send + Sync + 'static) -> Self {
        Self { time_s: 0.0, speed: 1.0, path: Arc::new(path) }
    }

    /// The pose after `ahead` more real time.
    pub(crate) fn pose_in(&self, ahead: Duration) -> GeoPose {
        (self.path)(self.time_s + self.speed * ahead.as_secs_f64())
    }
}
