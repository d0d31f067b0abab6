//! Where a viewer has just been.

use std::time::Duration;

use bevy_math::{DQuat, DVec3};

use super::{
    motion_history::MotionHistory,
    rates::{MIN_CLEARANCE_M, Rates, Unsteadiness},
};
use crate::tree::{Shape, Viewer};

/// A viewer's pose at one moment, in the [body frame](crate::geo).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    /// When it was taken.
    pub time: Duration,
    /// Where the viewer was.
    pub position: DVec3,
    /// Which way it faced: along its own -Z.
    pub rotation: DQuat,
}

impl Snapshot {
    /// From its three parts.
    pub fn new(time: Duration, position: DVec3, rotation: DQuat) -> Self {
        Self { time, position, rotation }
    }

    /// How fast the view has turned, in radians a second about an axis of the body frame.
    pub(super) fn spin_since(&self, earlier: &Self) -> DVec3 {
        let turn = self.rotation * earlier.rotation.inverse();
        let seconds = (self.time - earlier.time).as_secs_f64().max(1e-3);
        if turn.w < 0.0 { -turn } else { turn }.to_scaled_axis() / seconds
    }
}

/// Tells a teleport from fast flight: it is long for the height, and unlike the step before.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct JumpDetector {
    last: Option<(Duration, DVec3)>,
    velocity: DVec3,
}

impl JumpDetector {
    /// The first position counts as a jump.
    pub fn jumped(&mut self, position: DVec3, clearance_m: f64, now: Duration) -> bool {
        let Some((then, from)) = self.last.replace((now, position)) else { return true };
        let (step, seconds) = (position - from, now.saturating_sub(then).as_secs_f64());
        let expected = self.velocity * seconds;
        self.velocity = if seconds > 0.0 { step / seconds } else { self.velocity };
        let allowed_m = clearance_m.max(10.0) * 0.5;
        step.length() > allowed_m && step.distance(expected) > allowed_m + expected.length() * 0.5
    }
}

/// A viewer's recent past, as a predictor sees it.
#[derive(Clone, Debug)]
pub struct Trail {
    pub(super) viewer: Viewer,
    snapshots: Vec<Snapshot>,
    ground_m: f64,
    clearance_m: f64,
    detector: JumpDetector,
    pub(super) unsteadiness: Unsteadiness,
    pub(super) motion_history: MotionHistory,
    /// Whether the viewer has jumped since the last snapshot.
    pub(super) jumped: bool,
}

impl Trail {
    const LENGTH: usize = 10;

    pub(super) fn new(viewer: Viewer) -> Self {
        let detector = JumpDetector::default();
        Self {
            viewer,
            snapshots: Vec::new(),
            ground_m: 0.0,
            clearance_m: f64::MAX,
            detector,
            unsteadiness: Unsteadiness::default(),
            motion_history: MotionHistory::default(),
            jumped: true,
        }
    }

    /// Up to ten snapshots about a tenth of a second apart, the present one last. It is never
    /// empty, and never spans a jump.
    pub fn snapshots(&self) -> &[Snapshot] {
        &self.snapshots
    }

    /// The height of the ground under the viewer, as drawn.
    pub fn ground_m(&self) -> f64 {
        self.ground_m
    }

    /// The viewer's height above that ground, and at least 2 m.
    pub fn clearance_m(&self) -> f64 {
        self.clearance_m
    }

    /// Whether detail depends on where the viewer looks.
    pub fn has_frustum(&self) -> bool {
        self.viewer.sides.is_some()
    }

    /// Those snapshots that are under a second old.
    pub(super) fn last_second(&self) -> &[Snapshot] {
        let now = self.snapshots.last().map_or(Duration::ZERO, |last| last.time);
        let is_old = |snapshot: &Snapshot| snapshot.time + Duration::from_millis(1_050) < now;
        &self.snapshots[self.snapshots.partition_point(is_old)..]
    }

    /// Called every frame.
    pub(super) fn follow(&mut self, viewer: Viewer, now: Duration) {
        self.jumped |= self.detector.jumped(viewer.position, self.clearance_m, now);
        self.jumped |= viewer.cuts != self.viewer.cuts;
        self.viewer = viewer;
    }

    /// Returns whether the snapshot is the first after a jump.
    pub(super) fn take_snapshot(&mut self, shape: Shape, ground_m: f64, now: Duration) -> bool {
        let Viewer { position, rotation, .. } = self.viewer;
        self.ground_m = ground_m;
        self.clearance_m = (shape.to_place(position).height_m - ground_m).max(MIN_CLEARANCE_M);
        // None are taken while a viewer rests, and old ones would slow its first move.
        let fresh =
            |snapshot: &Snapshot| now.saturating_sub(snapshot.time) < Duration::from_secs(2);
        self.snapshots.retain(|snapshot| !self.jumped && fresh(snapshot));
        self.snapshots.drain(..self.snapshots.len().saturating_sub(Self::LENGTH - 1));
        self.snapshots.push(Snapshot { time: now, position, rotation });
        if let [first, second, .., before, last] = *self.last_second() {
            let [began, went_on] = [(first, second), (second, last)]
                .map(|(from, to)| Rates::between(shape, ground_m, &from, &to));
            self.unsteadiness.note(began, went_on, (last.time - before.time).as_secs_f64());
        }
        std::mem::take(&mut self.jumped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn teleports_are_jumps_and_a_fast_low_flight_is_not() {
        let mut detector = JumpDetector::default();
        let mut frame = 0;
        let mut at = |x: f64| {
            frame += 1;
            detector.jumped(DVec3::X * x, 20.0, Duration::from_millis(16) * frame)
        };
        let flight = [0.0, 8.0, 22.0, 42.0, 66.0, 90.0, 5e3, 5e3, -9e4, 7e4, 7e4].map(&mut at);
        assert_eq!(flight.map(u8::from), [1, 0, 0, 0, 0, 0, 1, 0, 1, 1, 0]);
    }
}
