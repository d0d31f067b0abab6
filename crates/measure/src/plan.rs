//! Waypoints, and the legs between them.

use std::{io, path::Path};

use bevy_fathom_core::{
    files::{as_first_cell, replace},
    source::{SourceError, SourceStack},
    tree::Shape,
};
use bevy_fathom_logs::offset_m;
use bevy_math::DVec2;

use crate::{
    Course, Profile, Result, Sounding, VectorFormat, Vectors,
    profile::cell,
    vectors::{Feature, Geometry, Vertex},
};

/// A named point of a [`Plan`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Waypoint {
    /// It may be empty.
    pub name: String,
    /// Longitude and latitude.
    pub map: DVec2,
}

impl Waypoint {
    /// At a longitude and a latitude.
    pub fn new(name: impl Into<String>, map: DVec2) -> Self {
        Self { name: name.into(), map }
    }
}

/// Where a vehicle is to go.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// In order.
    pub waypoints: Vec<Waypoint>,
    /// Its speed over the ground. The default is half a knot.
    pub speed_m_s: f64,
}

/// The way to a waypoint from the one before. That to the first has no length.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Leg {
    /// At sea level.
    pub range_m: f64,
    /// Clockwise from true north, at its start.
    pub bearing_deg: f64,
    /// At the plan's speed.
    pub duration_s: f64,
    /// Of the ground at its end, if any layer has data there.
    pub height_m: Option<f64>,
    /// The steepest ground that it crosses, in any direction.
    pub steepest_deg: Option<f64>,
}

impl Default for Plan {
    fn default() -> Self {
        Self { waypoints: Vec::new(), speed_m_s: 0.5 * Self::KNOT_M_S }
    }
}

impl Plan {
    /// One knot.
    pub const KNOT_M_S: f64 = 1_852.0 / 3_600.0;

    /// The waypoints are a file's points, or if it has fewer than two, the corners of its first line or outline.
    pub fn through(vectors: &Vectors) -> Self {
        let all = &vectors.features;
        let point = |feature: &Feature| match feature.geometry {
            Geometry::Point(vertex) => Some(Waypoint::new(feature.name(), vertex.map)),
            _ => None,
        };
        let mut waypoints: Vec<_> = all.iter().filter_map(point).collect();
        let line = all.iter().find_map(|feature| match &feature.geometry {
            Geometry::Lines(parts) | Geometry::Area(parts) => parts.first(),
            Geometry::Point(_) => None,
        });
        if let Some(line) = line.filter(|_| waypoints.len() < 2) {
            let numbered = line.iter().zip(1..);
            waypoints =
                numbered.map(|(vertex, n)| Waypoint::new(format!("WP{n}"), vertex.map)).collect();
        }
        Self { waypoints, ..Self::default() }
    }

    /// The waypoints' places, in order.
    pub fn line(&self) -> Vec<DVec2> {
        self.waypoints.iter().map(|waypoint| waypoint.map).collect()
    }

    /// A leg for each waypoint, and the profile along them all.
    pub async fn legs(
        &self,
        layers: &SourceStack<f32>,
        shape: Shape,
    ) -> Result<(Vec<Leg>, Profile)> {
        let line = self.line();
        let profile = match line.iter().any(|&map| map != line[0]) {
            true => Profile::along(layers, shape, &line, None).await?,
            false => Profile::default(),
        };
        let (mut legs, mut start_m) = (Vec::new(), 0.0);
        for (&from, &to) in line.first().into_iter().chain(&line).zip(&line) {
            let Course { range_m, bearing_deg, .. } = Course::between(shape, from, to);
            let [first, end] = [start_m - 1e-6, start_m + range_m + 1e-6]
                .map(|at_m| profile.points.partition_point(|point| point.distance_m < at_m));
            let slopes_deg =
                profile.points[first..end].iter().filter_map(|it| it.sounding?.slope_deg);
            legs.push(Leg {
                range_m,
                bearing_deg,
                duration_s: range_m / self.speed_m_s,
                height_m: Sounding::at(layers, shape, to).await?.map(|it| it.height_m),
                steepest_deg: slopes_deg.reduce(f64::max).filter(|_| range_m > 0.0),
            });
            start_m += range_m;
        }
        Ok((legs, profile))
    }

    /// The waypoint that a vehicle at a longitude and a latitude is making for: the end of the nearest leg, or the
    /// first while it has not reached that.
    pub fn next_from(&self, map: DVec2) -> Option<&Waypoint> {
        let legs = self.waypoints.windows(2).enumerate().map(|(n, ends)| {
            let [from, to] = [0, 1].map(|end| offset_m(map, ends[end].map));
            let share = -from.dot(to - from) / from.distance_squared(to).max(1e-12);
            (from.lerp(to, share.clamp(0.0, 1.0)).length(), n + usize::from(n > 0 || share > 0.0))
        });
        // Past a corner two legs are as near, and the later one counts.
        let nearest = legs.rev().min_by(|a, b| a.0.total_cmp(&(b.0 + 1e-6)));
        self.waypoints.get(nearest.map_or(0, |(_, index)| index))
    }

    /// Writes a row for each waypoint, with its leg if `legs` has one. Positions are in degrees, or else in
    /// degrees and minutes.
    pub fn write_csv(&self, legs: &[Leg], in_minutes: bool, out: impl io::Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(out);
        let titles = [
            "name",
            "lon",
            "lat",
            "depth_m",
            "range_m",
            "bearing_deg",
            "steepest_deg",
            "duration_s",
        ];
        writer.write_record(titles)?;
        for (n, Waypoint { name, map }) in self.waypoints.iter().enumerate() {
            let [lon, lat] = match in_minutes {
                true => degrees_and_minutes(*map),
                false => map.to_array().map(|degrees| format!("{degrees:.7}")),
            };
            let (leg, way) = (legs.get(n), legs.get(n).filter(|_| n > 0));
            writer.write_record([
                as_first_cell(name),
                lon,
                lat,
                cell(leg.and_then(|it| it.height_m).map(|height_m| -height_m), 1),
                cell(way.map(|it| it.range_m), 1),
                cell(way.map(|it| it.bearing_deg), 1),
                cell(way.and_then(|it| it.steepest_deg), 1),
                cell(way.map(|it| it.duration_s), 0),
            ])?;
        }
        writer.flush()
    }

    /// Writes CSV, GPX, KML or GeoJSON, as the name ends. `in_minutes` is for CSV. A failure leaves an earlier file whole.
    pub fn save(&self, legs: &[Leg], in_minutes: bool, path: impl AsRef<Path>) -> Result<()> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let written = match VectorFormat::for_name(path)? {
            VectorFormat::Csv => self.write_csv(legs, in_minutes, &mut bytes),
            format => self.vectors(legs).write(format, &mut bytes),
        };
        (written.and_then(|()| replace(path, &bytes)))
            .map_err(|error| SourceError::unreadable(error).with_name(path.display().to_string()))
    }

    fn vectors(&self, legs: &[Leg]) -> Vectors {
        let vertex = |n: usize| Vertex {
            height_m: legs.get(n).and_then(|leg| leg.height_m),
            ..self.waypoints[n].map.into()
        };
        let named = self.waypoints.iter().enumerate();
        let points =
            named.map(|(n, waypoint)| Feature::named(&waypoint.name, Geometry::Point(vertex(n))));
        let line = Geometry::Lines(vec![(0..self.waypoints.len()).map(vertex).collect()]);
        let route = (self.waypoints.len() > 1).then(|| Feature::named("Route", line));
        Vectors { features: points.chain(route).collect(), ..Vectors::default() }
    }
}

/// A longitude and a latitude as a bridge writes them, such as `122° 03.0000' W` and `36° 45.1500' N`.
pub fn degrees_and_minutes(map: DVec2) -> [String; 2] {
    [(map.x, 3, ['E', 'W']), (map.y, 2, ['N', 'S'])].map(|(degrees, width, sides)| {
        // Rounded first, so that there are never 60 minutes.
        let parts = (degrees.abs() * 600_000.0).round() as u64;
        let (minutes, side) = ((parts % 600_000) as f64 / 1e4, sides[usize::from(degrees < 0.0)]);
        format!("{:0width$}° {minutes:07.4}' {side}", parts / 600_000)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(bevy_fathom_core::testing::seeded(48))]

        #[test]
        fn a_plan_comes_back_from_every_format_whatever_its_names(
            stops in prop::collection::vec(("[=+@'\"<&#%>/a-zé,;]{1,4}( [a-z>]{1,3})?", -180.0..180.0, -89.0..89.0), 1..6),
        ) {
            let waypoints = stops.into_iter().map(|(name, lon, lat)| Waypoint::new(name, DVec2::new(lon, lat)));
            let (plan, folder) = (Plan { waypoints: waypoints.collect(), ..Plan::default() }, tempfile::tempdir().unwrap());
            for (name, in_minutes) in [("a.csv", false), ("b.csv", true), ("a.gpx", false), ("a.kml", false), ("a.geojson", false)] {
                plan.save(&[], in_minutes, folder.path().join(name)).unwrap();
                let read = Plan::through(&Vectors::load(folder.path().join(name), &Default::default()).unwrap());
                prop_assert_eq!(read.waypoints.len(), plan.waypoints.len(), "{}", name);
                for (read, own) in read.waypoints.iter().zip(&plan.waypoints) {
                    prop_assert!(read.name == own.name && read.map.distance(own.map) < 2e-6, "{name}: {read:?}");
                }
            }
        }
    }

    #[test]
    fn the_next_waypoint_moves_on_as_each_is_passed() {
        let at = |east: f64, north: f64| DVec2::new(east, north) * 1e-3;
        let waypoints = [("A", at(0.0, 0.0)), ("B", at(4.0, 0.0)), ("C", at(4.0, 4.0))];
        let plan = Plan {
            waypoints: waypoints.map(|(name, map)| Waypoint::new(name, map)).into(),
            ..Plan::default()
        };
        let path =
            [at(-1.0, 0.2), at(1.0, 0.3), at(3.7, 0.1), at(4.2, -0.1), at(4.1, 2.0), at(4.0, 9.0)];
        assert_eq!(
            path.map(|map| plan.next_from(map).unwrap().name.as_str()),
            ["A", "B", "B", "C", "C", "C"]
        );
        assert_eq!(
            degrees_and_minutes(DVec2::new(-8.999_999_99, 0.5)),
            ["009° 00.0000' W", "00° 30.0000' N"]
        );
    }
}
