//! Flights that can be recorded, saved and played.

mod file;
mod play;
mod rows;

use bevy::math::{DVec3, DVec4};
use bevy_fathom_core::geo::{lon_lat_facing, unwrap_lon, up_at};
pub use file::TourError;
pub use play::{FlyTo, TourEnded, TourPlayer, TourRecorder};
pub(super) use play::{play, record, take_off};

use crate::{geo::Place, terrain::GeoPose, tree::Shape};

/// A pose that a [`Tour`] passes through.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TourKey {
    /// Seconds from the start.
    pub time_s: f64,
    /// The pose at that time.
    pub pose: GeoPose,
    /// Whether the tour cuts to this pose instead of flying to it.
    pub jump: bool,
}

/// A flight through timed poses, and a list of named viewpoints.
///
/// Between keys it moves smoothly and never overshoots, so a dive stops at the height that it was
/// given. Height changes in proportion to itself, as it does when people fly.
///
/// ```
/// use bevy_fathom::{navigation::Tour, prelude::*};
///
/// let mut tour = Tour::planet();
/// tour.fly(0.0, GeoPose::at(Place::geodetic(179.0, 0.0, 10_000.0)));
/// tour.fly(8.0, GeoPose::at(Place::geodetic(-179.0, 0.0, 10_000.0)));
/// assert!((tour.pose_at(4.0).place.lon_deg().abs() - 180.0).abs() < 1e-9);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tour {
    flat: bool,
    keys: Vec<TourKey>,
    viewpoints: Vec<(String, GeoPose)>,
}

/// Heights well under this change steadily, and heights well over it in proportion.
const HEIGHT_SCALE_M: f64 = 100.0;

impl Tour {
    /// An empty tour in longitude and latitude.
    pub fn planet() -> Self {
        Self { flat: false, keys: Vec::new(), viewpoints: Vec::new() }
    }

    /// An empty tour in metres.
    pub fn flat() -> Self {
        Self { flat: true, ..Self::planet() }
    }

    pub(crate) fn on(shape: Shape) -> Self {
        Self { flat: !matches!(shape, Shape::Planet(_)), ..Self::planet() }
    }

    /// A smooth arc between two poses, which rises and looks down if they are far apart.
    pub fn arc(shape: Shape, from: GeoPose, to: GeoPose, duration_s: f64) -> Self {
        const KEYS: u32 = 32;

        let mut tour = Self::on(shape);
        let [start, end] = [from, to].map(|pose| shape.to_body(pose.place.at_height(0.0)));
        let [low, high] = [from, to].map(|pose| (pose.place.height_m / HEIGHT_SCALE_M).asinh());
        let peak = ((start.distance(end) * 0.6 / HEIGHT_SCALE_M).asinh() - low.max(high)).max(0.0);
        let ease = |t: f64| t * t * (3.0 - 2.0 * t);
        for t in (0..=KEYS).map(|n| f64::from(n) / f64::from(KEYS)) {
            // Most of the ground is covered near the top.
            let (along, lift) = (ease(ease(t)), (t * std::f64::consts::PI).sin().powi(2));
            let map = match tour.flat {
                true => from.place.map.lerp(to.place.map, along),
                false => lon_lat_facing(up_at(from.place.map).slerp(up_at(to.place.map), along)),
            };
            let level = low + (high - low) * ease(t);
            let level =
                level + lift * if peak > 0.0 { peak + (high - low).abs() / 2.0 } else { 0.0 };
            let turn = |from: f64, to: f64| from + (unwrap_lon(to, from) - from) * ease(t);
            let pitch_deg = turn(from.pitch_deg, to.pitch_deg);
            tour.fly(
                t * duration_s,
                GeoPose {
                    place: Place { map, height_m: level.sinh() * HEIGHT_SCALE_M },
                    heading_deg: turn(from.heading_deg, to.heading_deg),
                    pitch_deg: pitch_deg + (-90.0 - pitch_deg) * lift * peak.min(1.0) * 0.7,
                    roll_deg: turn(from.roll_deg, to.roll_deg),
                },
            );
        }
        tour
    }

    /// Adds a pose to fly to. It replaces any key at the same time.
    pub fn fly(&mut self, time_s: f64, pose: GeoPose) {
        self.insert(TourKey { time_s, pose, jump: false });
    }

    /// Adds a pose to cut to.
    pub fn jump(&mut self, time_s: f64, pose: GeoPose) {
        self.insert(TourKey { time_s, pose, jump: true });
    }

    fn insert(&mut self, key: TourKey) {
        match self.keys.binary_search_by(|other| other.time_s.total_cmp(&key.time_s)) {
            Ok(index) => self.keys[index] = key,
            Err(index) => self.keys.insert(index, key),
        }
    }

    /// Adds a viewpoint, or moves the one of that name.
    pub fn name_viewpoint(&mut self, name: impl Into<String>, pose: GeoPose) {
        let name = name.into();
        match self.viewpoints.iter_mut().find(|(other, _)| *other == name) {
            Some(viewpoint) => viewpoint.1 = pose,
            None => self.viewpoints.push((name, pose)),
        }
    }

    /// Removes any viewpoint of that name.
    pub fn forget_viewpoint(&mut self, name: &str) {
        self.viewpoints.retain(|(other, _)| other != name);
    }

    /// The viewpoint of that name.
    pub fn viewpoint(&self, name: &str) -> Option<GeoPose> {
        self.viewpoints().find(|(other, _)| *other == name).map(|(_, pose)| pose)
    }

    /// The viewpoints, in the order added.
    pub fn viewpoints(&self) -> impl Iterator<Item = (&str, GeoPose)> {
        self.viewpoints.iter().map(|(name, pose)| (name.as_str(), *pose))
    }

    /// The keys, in order of time.
    pub fn keys(&self) -> &[TourKey] {
        &self.keys
    }

    /// Whether its places are in metres on a flat world.
    pub fn is_flat(&self) -> bool {
        self.flat
    }

    /// The time of the last key.
    pub fn duration_s(&self) -> f64 {
        self.keys.last().map_or(0.0, |key| key.time_s)
    }

    /// The pose at a time. Before the first key and after the last, the tour stands still.
    pub fn pose_at(&self, time_s: f64) -> GeoPose {
        let next = self.keys.partition_point(|key| key.time_s <= time_s);
        let (from, to) = match (self.keys[..next].last(), self.keys.get(next)) {
            (Some(from), Some(to)) if !to.jump && time_s > from.time_s => (from, to),
            (Some(only), _) | (None, Some(only)) => return only.pose,
            (None, None) => return GeoPose::default(),
        };
        let before = self.keys[..next - 1].last().filter(|_| !from.jump);
        let after = self.keys.get(next + 1).filter(|key| !key.jump);
        let [position, attitude] = [0, 1].map(|part| {
            let value = |key: &TourKey| {
                (
                    key.time_s,
                    self.channels(key.pose, from.pose, to.pose, key.time_s > from.time_s)[part],
                )
            };
            monotone_cubic(before.map(value), value(from), value(to), after.map(value), time_s)
        });
        let map = if self.flat {
            position.truncate().truncate()
        } else {
            lon_lat_facing(position.truncate())
        };
        GeoPose {
            place: Place { map, height_m: position.w.sinh() * HEIGHT_SCALE_M },
            heading_deg: attitude.x,
            pitch_deg: attitude.y,
            roll_deg: attitude.z,
        }
    }

    /// A pose as numbers that change smoothly over poles and the antimeridian. Angles are unwrapped
    /// from `from`, by way of `to` for keys that are `later`.
    fn channels(&self, pose: GeoPose, from: GeoPose, to: GeoPose, later: bool) -> [DVec4; 2] {
        let ground: DVec3 =
            if self.flat { pose.place.map.extend(0.0) } else { up_at(pose.place.map) };
        let angle = |of: fn(GeoPose) -> f64| {
            unwrap_lon(of(pose), if later { unwrap_lon(of(to), of(from)) } else { of(from) })
        };
        [
            ground.extend((pose.place.height_m / HEIGHT_SCALE_M).asinh()),
            DVec4::new(
                angle(|pose| pose.heading_deg),
                pose.pitch_deg,
                angle(|pose| pose.roll_deg),
                0.0,
            ),
        ]
    }
}

type Timed = (f64, DVec4);

/// Hermite interpolation with slopes that cannot overshoot: the harmonic mean of the slopes on
/// either side, or level at a turning point or an end.
fn monotone_cubic(
    before: Option<Timed>,
    from: Timed,
    to: Timed,
    after: Option<Timed>,
    time_s: f64,
) -> DVec4 {
    let slope = |a: Timed, b: Timed| (b.1 - a.1) / (b.0 - a.0);
    let middle = slope(from, to);
    let tangent = |outer: Option<DVec4>| {
        let outer = outer.unwrap_or_default();
        let mean = 2.0 * outer * middle / (outer + middle);
        // Keys can be so close in time that a slope overflows.
        DVec4::select(
            (outer * middle).cmpgt(DVec4::ZERO) & mean.is_finite_mask(),
            mean,
            DVec4::ZERO,
        )
    };
    let (start, end) =
        (tangent(before.map(|b| slope(b, from))), tangent(after.map(|a| slope(to, a))));
    let (span_s, t) = (to.0 - from.0, (time_s - from.0) / (to.0 - from.0));
    from.1.lerp(to.1, t * t * (3.0 - 2.0 * t))
        + (start * (1.0 - t) - end * t) * t * (1.0 - t) * span_s
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::Ellipsoid;

    const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

    fn pose(lon: f64, lat: f64, height_m: f64, heading_deg: f64) -> GeoPose {
        GeoPose::at(Place::geodetic(lon, lat, height_m)).facing(heading_deg, -20.0)
    }

    #[test]
    fn it_passes_its_keys_smoothly_without_overshoot_and_cuts_at_a_jump() {
        let mut tour = Tour::planet();
        tour.fly(10.0, pose(10.2, 0.0, -500.0, 10.0));
        tour.fly(0.0, pose(10.0, 0.0, 1e6, 350.0));
        tour.fly(12.0, pose(10.3, 0.0, -500.0, 40.0));
        tour.jump(20.0, pose(-50.0, 0.0, 9.0, 0.0));
        for key in tour.keys() {
            assert_eq!(tour.pose_at(key.time_s), key.pose);
        }
        for pose in (0..200).map(|n| tour.pose_at(f64::from(n) / 10.0)) {
            assert!(
                pose.place.height_m >= -500.0 - 1e-9
                    && (9.999..10.301).contains(&pose.place.lon_deg())
            );
            assert!((-10.001..40.001).contains(&unwrap_lon(pose.heading_deg, 0.0)));
        }
        let rate = |time_s: f64| {
            tour.pose_at(time_s + 1e-4).place.lon_deg() - tour.pose_at(time_s).place.lon_deg()
        };
        assert!((rate(9.9998) / rate(10.0001) - 1.0).abs() < 0.01);
    }

    #[test]
    fn an_arc_rises_over_a_long_way_even_to_the_antipodes() {
        for (lon, lat) in [(140.0, 35.0), (58.0, -36.8)] {
            let (from, to) = (pose(-122.0, 36.8, -500.0, 0.0), pose(lon, lat, 3_000.0, 90.0));
            let arc = Tour::arc(EARTH, from, to, 6.0);
            assert!(EARTH.to_body(arc.pose_at(6.0).place).distance(EARTH.to_body(to.place)) < 0.01);
            assert!(
                EARTH.to_body(arc.pose_at(0.0).place).distance(EARTH.to_body(from.place)) < 0.01
            );
            assert!((4e6..1e7).contains(&arc.pose_at(3.0).place.height_m));
        }
    }
}
