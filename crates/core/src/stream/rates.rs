//! How a viewer moves, measured in heights above the ground, since people fly in proportion to those.

use bevy_math::DVec2;

use super::Snapshot;
use crate::tree::Shape;

/// Heights above the ground count as at least this, so that moves on foot have a scale.
pub(super) const MIN_CLEARANCE_M: f64 = 2.0;

/// A viewer's climb and its velocity over the ground.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rates {
    /// The growth of the height's logarithm, a second.
    pub climb: f64,
    /// East and south, in heights a second.
    pub velocity: DVec2,
}

impl Rates {
    /// The mean from one snapshot to a later one.
    pub fn between(shape: Shape, ground_m: f64, from: &Snapshot, to: &Snapshot) -> Self {
        let seconds = (to.time - from.time).as_secs_f64().max(1e-3);
        let places = [from, to].map(|at| shape.to_place(at.position));
        let [from_m, to_m] = places.map(|place| (place.height_m - ground_m).max(MIN_CLEARANCE_M));
        let frame = shape.local_frame(places[1]);
        let step = frame.to_local(to.position) - frame.to_local(from.position);
        let velocity = DVec2::new(step.x, step.z) / (from_m * to_m).sqrt() / seconds;
        Self { climb: (to_m / from_m).ln() / seconds, velocity }
    }
}

/// By how much a viewer's rates have lately changed within a second. It is near zero for an aircraft,
/// large across the ground for a camera on keys, and large in climb for a wheel's notches.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Unsteadiness {
    pub climb: f64,
    pub velocity: f64,
}

impl Unsteadiness {
    const MEMORY_S: f64 = 9.0;

    /// Compares the rates that a stretch began with to those over the rest of it.
    pub fn note(&mut self, first: Rates, rest: Rates, elapsed_s: f64) {
        let share = (elapsed_s / Self::MEMORY_S).min(1.0);
        // A fall from orbit must not count for minutes.
        self.climb += ((first.climb - rest.climb).abs().min(4.0) - self.climb) * share;
        self.velocity += (first.velocity.distance(rest.velocity).min(4.0) - self.velocity) * share;
    }
}
