use bevy::prelude::*;

use super::Vehicle;
use crate::dive::Track;

/// A clock that waits for a live track jumps over any longer silence.
const LONGEST_LAG_S: f64 = 15.0;

/// The moment that every [`Vehicle`] is at. It starts paused, at the first fix of any.
///
/// It waits at the last fix, and so keeps up with a live track while it plays. It plays straight on from the end of
/// one dive to the start of the next, if they are over an hour apart.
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

/// The times in which some vehicle is diving, in order. Each has the first to dive in it.
#[derive(Resource, Default, PartialEq)]
pub(crate) struct Stretches(pub Vec<([f64; 2], Entity)>);

impl Stretches {
    /// Between two, it is the start of the one that a clock at this rate comes to next.
    fn skipping(&self, time_s: f64, rate: f64) -> f64 {
        let pauses = self.0.array_windows().map(|[before, after]| (before.0[1], after.0[0]));
        match pauses.into_iter().find(|&(from_s, to_s)| from_s < time_s && time_s < to_s) {
            Some((_, to_s)) if rate > 0.0 => to_s,
            Some((from_s, _)) if rate < 0.0 => from_s,
            _ => time_s,
        }
    }
}

pub(super) fn find_stretches(
    vehicles: Query<(Entity, Ref<Vehicle>)>,
    mut removed: RemovedComponents<Vehicle>,
    mut stretches: ResMut<Stretches>,
) {
    if removed.read().count() == 0 && !vehicles.iter().any(|(_, vehicle)| vehicle.is_changed()) {
        return;
    }
    let mut all: Vec<_> = vehicles.iter().collect();
    all.sort_by_key(|(entity, _)| entity.index());
    let tracks: Vec<_> = all.iter().map(|(_, vehicle)| &vehicle.track).collect();
    let found = Track::stretches_s(&tracks).into_iter().map(|(span_s, n)| (span_s, all[n].0));
    stretches.set_if_neq(Stretches(found.collect()));
}

pub(super) fn advance(
    mut clock: ResMut<DiveClock>,
    vehicles: Query<&Vehicle>,
    (time, stretches): (Res<Time>, Res<Stretches>),
) {
    let placed =
        vehicles.iter().map(|vehicle| &vehicle.track).filter(|track| track.fix_count() > 0);
    let span_s = Track::span_of_all_s(placed);
    let was_waiting =
        clock.span_s.is_some_and(|[_, end_s]| clock.time_s == end_s) && clock.rate() > 0.0;
    let time_s = match span_s {
        Some([_, end_s]) if was_waiting && end_s - clock.time_s > LONGEST_LAG_S => end_s,
        Some([start_s, end_s]) => {
            let time_s = clock.time_s + clock.rate() * time.delta_secs_f64();
            stretches.skipping(time_s, clock.rate()).max(start_s).min(end_s)
        }
        None => clock.time_s,
    };
    clock.set_if_neq(DiveClock { time_s, span_s, ..*clock });
}
