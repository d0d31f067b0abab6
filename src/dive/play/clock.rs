use bevy::prelude::*;

use super::Vehicle;
use crate::dive::Track;

/// A clock that waits for a live track jumps over any longer silence.
const LONGEST_LAG_S: f64 = 15.0;

/// The moment that every [`Vehicle`] is at. It starts paused, at the first fix of any.
///
/// It waits at the last fix, and so keeps up with a live track while it plays.
#[derive(Resource, Clone, Debug, PartialEq, Reflect)]
#[reflect(Resource, Default)]
#[non_exhaustive]
pub struct DiveClock {
    /// Seconds since 1970, in UTC. Set it to scrub.
    pub time_s: f64,
    /// The dive's seconds in one of the app's. Negative runs backward.
    pub speed: f64,
    /// Whether time passes.
    pub playing: bool,
    span_s: Option<[f64; 2]>,
}

impl Default for DiveClock {
    fn default() -> Self {
        Self { time_s: f64::NEG_INFINITY, speed: 1.0, playing: false, span_s: None }
    }
}

impl DiveClock {
    /// The times of the first and the last fix of all vehicles.
    pub fn span_s(&self) -> Option<[f64; 2]> {
        self.span_s
    }

    /// The speed while it plays, and else 0.
    pub(crate) fn rate(&self) -> f64 {
        if self.playing && self.speed.is_finite() { self.speed } else { 0.0 }
    }
}

pub(super) fn advance(mut clock: ResMut<DiveClock>, vehicles: Query<&Vehicle>, time: Res<Time>) {
    let placed =
        vehicles.iter().map(|vehicle| &vehicle.track).filter(|track| track.fix_count() > 0);
    let span_s = Track::span_of_all_s(placed);
    let was_waiting =
        clock.span_s.is_some_and(|[_, end_s]| clock.time_s >= end_s) && clock.rate() > 0.0;
    let time_s = match span_s {
        Some([_, end_s]) if was_waiting && end_s - clock.time_s > LONGEST_LAG_S => end_s,
        Some([start_s, end_s]) => {
            (clock.time_s + clock.rate() * time.delta_secs_f64()).max(start_s).min(end_s)
        }
        None => clock.time_s,
    };
    clock.set_if_neq(DiveClock { time_s, span_s, ..*clock });
}
