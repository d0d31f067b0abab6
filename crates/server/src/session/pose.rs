//! The poses that a client reports.

use std::time::Duration;

use bevy_fathom_core::{
    GeoPose,
    geo::Place,
    stream::{RemoteViewer, Snapshot},
    tree::Shape,
};
use serde::Deserialize;

use super::{PredictionContext, demand::ExpectedViews};

/// After this long with no report, the pose is estimated again.
const LASTING: Duration = Duration::from_secs(3);
/// Reports that are closer together would give more noise than motion.
const MIN_INTERVAL: Duration = Duration::from_millis(50);

/// A client's camera, as its JSON has it.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub(crate) struct Pose {
    #[serde(alias = "east_m")]
    pub lon: f64,
    #[serde(alias = "north_m")]
    pub lat: f64,
    pub height_m: f64,
    pub heading_deg: Option<f64>,
    pub pitch_deg: Option<f64>,
    /// From corner to corner. Without it, the client is taken to want detail all round.
    pub fov_deg: Option<f64>,
    /// On any clock of the client's, which keeps the network's jitter out of its speed.
    pub time_s: Option<f64>,
}

impl Pose {
    pub fn parse(json: &[u8], shape: Shape) -> Result<Self, String> {
        let pose: Self =
            serde_json::from_slice(json).map_err(|error| format!("not a pose: {error}"))?;
        let (most_east, most_north) =
            if let Shape::Planet(_) = shape { (1e4, 90.0) } else { (1e9, 1e9) };
        let limits = [
            ("lon", Some(pose.lon), -most_east..=most_east),
            ("lat", Some(pose.lat), -most_north..=most_north),
            ("height_m", Some(pose.height_m), -1e6..=1e10),
            ("heading_deg", pose.heading_deg, -1e6..=1e6),
            ("pitch_deg", pose.pitch_deg, -180.0..=180.0),
            ("fov_deg", pose.fov_deg, 0.0..=360.0),
            ("time_s", pose.time_s, 0.0..=1e12),
        ];
        match limits
            .into_iter()
            .find(|(_, value, range)| value.is_some_and(|value| !range.contains(&value)))
        {
            Some((name, _, range)) => {
                Err(format!("{name} must be from {} to {}", range.start(), range.end()))
            }
            None => Ok(pose),
        }
    }

    /// With its height counted from the ground, since tiles are weighed as if at sea level.
    pub(super) fn above(self, ground_m: f64) -> Self {
        Self { height_m: (self.height_m - ground_m).max(0.0), ..self }
    }

    pub(super) fn snapshot(self, shape: Shape, time: Duration) -> Snapshot {
        let pose = GeoPose::at(Place::geodetic(self.lon, self.lat, self.height_m))
            .facing(self.heading_deg.unwrap_or(0.0), self.pitch_deg.unwrap_or(0.0));
        let (_, rotation, position) = pose.to_body(shape).to_scale_rotation_translation();
        Snapshot::new(time, position, rotation)
    }
}

/// The poses that one client has sent.
pub(super) struct Reports {
    remote_viewer: RemoteViewer,
    half_angle_rad: Option<f64>,
    came_at: Duration,
    interval: Duration,
}

impl Reports {
    pub fn add(earlier: Option<Self>, shape: Shape, pose: Pose, now: Duration) -> Self {
        let snapshot = pose.snapshot(shape, pose.time_s.map_or(now, Duration::from_secs_f64));
        let half_angle_rad = pose.heading_deg.and(pose.fov_deg).map(|deg| deg.to_radians() / 2.0);
        let since = |reports: &Self| {
            snapshot
                .time
                .checked_sub(reports.remote_viewer.last()?.time)
                .filter(|since| !since.is_zero())
        };
        match earlier.and_then(|reports| Some((since(&reports)?, reports))) {
            Some((interval, reports)) if interval < MIN_INTERVAL => reports,
            Some((interval, Self { mut remote_viewer, .. })) => {
                remote_viewer.note(shape, snapshot);
                Self { remote_viewer, half_angle_rad, came_at: now, interval }
            }
            None => Self {
                remote_viewer: RemoteViewer::new(shape, snapshot),
                half_angle_rad,
                came_at: now,
                interval: Duration::ZERO,
            },
        }
    }

    pub fn sight(&self, context: &PredictionContext) -> Option<ExpectedViews> {
        let lead = context.lead + self.interval.min(Duration::from_secs(1));
        (context.now < self.came_at + LASTING).then(|| ExpectedViews {
            views: self.remote_viewer.views(context.atlas.shape(), lead),
            half_angle_rad: self.half_angle_rad,
            uncertainty_m: 0.0,
        })
    }
}
