//! Where a vehicle went, and what it measured.

mod channel;
mod export;
mod group;
mod merge;
pub(crate) mod series;
mod sketch;
mod summary;

use bevy_fathom_core::{
    GeoPose,
    geo::{Ellipsoid, MapRect, Place, unwrap_lon},
};
use bevy_math::DVec2;
pub use channel::Channel;
pub use export::format_time;
pub(crate) use merge::{Basis, gravity};
pub use summary::Summary;

use self::series::Series;
use super::Finding;

/// A vehicle's positions and channels, each at its own rate. Cloning it is cheap.
///
/// Times are seconds since 1970 in UTC. Looking one up takes a binary search, so a long track
/// plays as cheaply as a short one.
///
/// ```
/// use bevy_fathom::dive::{LogOptions, Track};
///
/// let log = "time,lat,lon,depth,temp\n\
///            2024-03-04T10:00:00Z,36.75,-122.05,540,5.1\n\
///            2024-03-04T10:00:10Z,36.75,-122.0499,544,5.3\n";
/// let track = Track::parse("dive.csv", log, &LogOptions::default())?;
/// let [start_s, _] = track.span_s().unwrap();
/// assert_eq!(track.pose_at(start_s + 5.0).unwrap().place.height_m, -542.0);
/// # Ok::<(), bevy_fathom::dive::LogError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Track {
    pub(crate) name: String,
    pub(crate) positions: Series<DVec2>,
    /// The times of fixes that do not follow on from the one before, however soon they come.
    pub(crate) breaks: Vec<f64>,
    pub(crate) channels: Vec<Channel>,
    pub(crate) basis: Basis,
    pub(crate) water_level_m: f64,
    pub(crate) ship: Option<Box<Track>>,
    pub(crate) findings: Vec<Finding>,
    pub(crate) sources: Vec<(String, String)>,
}

/// A position to add to a [`Track`], with whatever else is known at that time.
#[derive(Clone, Debug, PartialEq)]
pub struct Fix {
    time_s: f64,
    map: DVec2,
    values: Vec<(String, f64)>,
}

impl Fix {
    /// At a time in seconds since 1970.
    pub fn new(time_s: f64, lon_deg: f64, lat_deg: f64) -> Self {
        Self { time_s, map: DVec2::new(lon_deg, lat_deg), values: Vec::new() }
    }

    /// Adds a reading of a channel, such as [`Channel::DEPTH`] or one of your own.
    #[must_use]
    pub fn with(mut self, channel: impl Into<String>, value: f64) -> Self {
        self.values.push((channel.into(), value));
        self
    }
}

/// Metres east and north from one place to another that is near it.
#[doc(hidden)]
#[inline]
pub fn offset_m(from: DVec2, to: DVec2) -> DVec2 {
    let east_deg = (unwrap_lon(to.x, from.x) - from.x) * ((from.y + to.y) / 2.0).to_radians().cos();
    DVec2::new(east_deg, to.y - from.y) * Ellipsoid::WGS84.equatorial_radius_m.to_radians()
}

fn joined(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

impl Track {
    /// An empty track, to [`push`](Self::push) fixes onto.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The name of its log, or the one that it was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Adds a fix, in any order. Whatever in it is not a number, or not on the Earth, is left out.
    pub fn push(&mut self, Fix { time_s, map, values }: Fix) {
        if !time_s.is_finite() {
            return;
        }
        if map.is_finite() && map.y.abs() <= 90.0 {
            self.positions.push(time_s, map.with_x(unwrap_lon(map.x, 0.0)));
        }
        for (name, value) in values.into_iter().filter(|(_, value)| value.is_finite()) {
            let index =
                self.channels.iter().position(|channel| channel.name == name).unwrap_or_else(
                    || {
                        self.channels.push(Channel { name, ..Channel::default() });
                        self.channels.len() - 1
                    },
                );
            self.channels[index].series.push(time_s, value);
        }
    }

    /// The time, longitude and latitude of each fix, in order.
    pub fn positions(&self) -> impl Iterator<Item = (f64, DVec2)> {
        self.positions.pairs()
    }

    /// How many fixes there are. A log of depths alone has none.
    pub fn fix_count(&self) -> usize {
        self.positions.times.len()
    }

    /// The times of the first and the last fix, or of its readings if it has no fixes.
    pub fn span_s(&self) -> Option<[f64; 2]> {
        let readings = || self.channels.iter().filter_map(|channel| channel.series.span_s());
        self.positions.span_s().or_else(|| readings().reduce(joined))
    }

    /// The time from the start of the first of some tracks to the end of the last.
    pub fn span_of_all_s<'a>(tracks: impl IntoIterator<Item = &'a Self>) -> Option<[f64; 2]> {
        tracks.into_iter().filter_map(Self::span_s).reduce(joined)
    }

    /// A rectangle around the fixes.
    pub fn bounds(&self) -> Option<MapRect> {
        MapRect::around(self.positions.values.iter().copied())
    }

    /// Depth and attitude, where the log has them, and then every other numeric column.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// The channel of that name, in any letter case.
    pub fn channel(&self, name: &str) -> Option<&Channel> {
        self.channels.iter().find(|channel| channel.name.eq_ignore_ascii_case(name))
    }

    /// The ship's track, if the log has columns for it too.
    pub fn ship(&self) -> Option<&Track> {
        self.ship.as_deref()
    }

    /// Measures its depths, and its ship's, from a surface that is so far above sea level, as a
    /// lake's is. Depths that a log gave as heights above sea level keep those heights.
    #[must_use]
    pub fn with_water_level_m(mut self, level_m: f64) -> Self {
        let rise_m = if level_m.is_finite() { level_m - self.water_level_m } else { 0.0 };
        let depths = self.channels.iter_mut().find(|channel| channel.name == Channel::DEPTH);
        if let (Basis::Altitude, Some(Channel { series, .. })) = (self.basis, depths)
            && series::quantiles(series.values.len(), |n| series.values[n], [0.1]).is_some_and(
                |[shallow_m]| (shallow_m + rise_m).abs() < shallow_m.abs() && rise_m.abs() > 50.0,
            )
        {
            std::sync::Arc::make_mut(&mut series.values)
                .iter_mut()
                .for_each(|depth_m| *depth_m += rise_m);
        }
        if matches!(self.basis, Basis::Pressure(_)) && rise_m.abs() > 50.0 {
            let what =
                "its depths are from pressures of sea water; in fresh water they are 2.8% greater";
            self.findings.push(Finding::note(&self.name, what));
        }
        self.water_level_m += rise_m;
        self.ship = self.ship.map(|ship| Box::new(ship.with_water_level_m(level_m)));
        self
    }

    /// The height above sea level of the surface that its depths are measured from.
    pub fn water_level_m(&self) -> f64 {
        self.water_level_m
    }

    /// The same track at the water's surface, as a ship's is whatever its antenna's height.
    #[must_use]
    pub fn at_sea_level(&self) -> Self {
        let channels = self
            .channels
            .iter()
            .filter(|channel| channel.name != Channel::DEPTH)
            .cloned()
            .collect();
        Self { channels, ..self.clone() }
    }

    /// Whatever was left out of its logs or assumed of them. Users should be shown these.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// What each part, such as `time` or `depth`, was taken from, in words.
    pub fn sources(&self) -> &[(String, String)] {
        &self.sources
    }

    /// Where the vehicle is at a time. It glides across gaps, and rests at either end. With no
    /// depth it is at the surface, and with no heading it points along its course.
    pub fn pose_at(&self, time_s: f64) -> Option<GeoPose> {
        let angle = |name| self.channel(name)?.value_at(time_s);
        Some(GeoPose {
            place: self.place_at(time_s)?,
            heading_deg: angle(Channel::HEADING).unwrap_or_else(|| self.course_deg(time_s)),
            pitch_deg: angle(Channel::PITCH).unwrap_or(0.0),
            roll_deg: angle(Channel::ROLL).unwrap_or(0.0),
        })
    }

    #[doc(hidden)]
    pub fn place_at(&self, time_s: f64) -> Option<Place> {
        let depth_m = self.channel(Channel::DEPTH).and_then(|depths| depths.bridged_at(time_s));
        Some(Place {
            map: self.map_at(time_s)?,
            height_m: self.water_level_m - depth_m.map_or(0.0, |(depth_m, _)| depth_m),
        })
    }

    #[doc(hidden)]
    pub fn has_depths(&self) -> bool {
        self.basis != Basis::Surface && self.channel(Channel::DEPTH).is_some()
    }

    /// Moves all its times, once their date has turned out to be another.
    #[doc(hidden)]
    pub fn shift(&mut self, by_s: f64) {
        let channels = self.channels.iter_mut().map(|channel| &mut channel.series.times);
        for times in channels.chain([&mut self.positions.times]) {
            std::sync::Arc::make_mut(times).iter_mut().for_each(|time_s| *time_s += by_s);
        }
    }

    /// Whether the log does not say where the vehicle was at a time.
    pub fn is_gap_at(&self, time_s: f64) -> bool {
        self.positions
            .at(time_s)
            .is_none_or(|at| at.is_gap || at.share > 0.0 && self.starts_anew(at.index))
    }

    /// The start and the end of each gap.
    pub fn gaps_s(&self) -> impl Iterator<Item = [f64; 2]> {
        let times = &self.positions.times;
        (1..times.len())
            .filter(|&index| self.starts_anew(index))
            .map(|index| [times[index - 1], times[index]])
    }

    /// Whether a gap comes before a fix.
    pub(crate) fn starts_anew(&self, index: usize) -> bool {
        let times = &self.positions.times;
        index > 0
            && (self.positions.pauses_before(index)
                || self.breaks.binary_search_by(|at| at.total_cmp(&times[index])).is_ok())
    }

    #[doc(hidden)]
    pub fn map_at(&self, time_s: f64) -> Option<DVec2> {
        let at = self.positions.at(time_s)?;
        let map = at.before.lerp(at.after.with_x(unwrap_lon(at.after.x, at.before.x)), at.share);
        Some(map.with_x(unwrap_lon(map.x, 0.0)))
    }

    /// Acoustic fixes scatter by more than a vehicle moves from one to the next, so the course is
    /// taken over several spans of time at once.
    pub(crate) fn course_deg(&self, time_s: f64) -> f64 {
        let travel_m = |steps: f64| {
            let reach_s = steps * self.positions.step_s.clamp(1.0, 5.0);
            let ends = self.map_at(time_s - reach_s).zip(self.map_at(time_s + reach_s));
            ends.map_or(DVec2::ZERO, |(from, to)| offset_m(from, to) / steps)
        };
        let way = travel_m(2.0) + travel_m(5.0) + travel_m(12.0);
        way.x.atan2(way.y).to_degrees().rem_euclid(360.0)
    }
}
