//! GeoJSON (RFC 7946), and the `crs` member that it had before.

use bevy::math::DVec2;
use bevy_fathom_core::geo::unwrap_lon;
use bevy_fathom_formats::crs::{Crs, System};
use geojson::{Geometry, GeometryValue, Position};
use serde_json::Value;

use super::{Entry, FeatureSet, Parts, Polygon};
use crate::geo::{MapRect, Place};

pub(super) fn parse(text: &str) -> Result<FeatureSet, String> {
    // A sequence may have a record separator before each text.
    let text = text.replace(['\u{1E}', '\u{FEFF}', '\u{1A}'], "");
    let (mut all, mut first_skipped, mut skipped) = (Vec::new(), None, 0);
    for value in serde_json::Deserializer::from_str(&text).into_iter::<Value>() {
        let mut value = value.map_err(|error| format!("it is not valid JSON: {error}"))?;
        let mut reader = Reader { crs: stated_crs(&value), system: None };
        let members = match value.get_mut("features").map(Value::take) {
            Some(Value::Array(features)) => features,
            _ if value["type"].is_string() && value["type"] != "Topology" => vec![value],
            _ => return Err("it is not GeoJSON: it has no \"features\"; convert it with `ogr2ogr -t_srs EPSG:4326 out.geojson INPUT`".into()),
        };
        for member in members {
            match reader.entry(member) {
                Ok(entry) => all.push(entry),
                Err(cause) => {
                    skipped += 1;
                    first_skipped
                        .get_or_insert_with(|| format!("feature {}: {cause}", all.len() + 1));
                }
            }
        }
    }
    match (first_skipped, skipped) {
        _ if text.trim().is_empty() => Err("the file is empty".into()),
        (Some(first), _) if all.is_empty() => Err(first),
        (first, count) => {
            let more = if count > 1 { format!(", and {} more", count - 1) } else { String::new() };
            Ok(FeatureSet {
                all: all.into(),
                notes: first.map(|first| format!("left out {first}{more}")).into_iter().collect(),
            })
        }
    }
}

/// From a name such as `urn:ogc:def:crs:EPSG::32610`.
fn stated_crs(value: &Value) -> Crs {
    let name = value["crs"]["properties"]["name"].as_str().filter(|name| !name.contains("CRS84"));
    name.map_or_else(
        || Crs::epsg(4326),
        |name| Crs::parse(name.rsplit([':', '/']).next().unwrap_or(name)),
    )
}

struct Reader {
    crs: Crs,
    /// Resolved at the first position.
    system: Option<Result<System, String>>,
}

impl Reader {
    fn entry(&mut self, mut member: Value) -> Result<Entry, String> {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let stated = member["properties"]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, value)| (name.as_str(), value));
        let properties =
            [("id", &member["id"])].into_iter().chain(stated).filter(|(_, value)| !value.is_null());
        let properties = properties.map(|(name, value)| (name.to_owned(), text(value))).collect();
        let geometry = member.get_mut("geometry").map(Value::take).unwrap_or(member);
        if geometry.is_null() {
            return Err("it has no geometry".into());
        }
        let geometry: Geometry = serde_json::from_value(geometry)
            .map_err(|error| format!("its geometry cannot be read ({error})"))?;
        let mut parts = Parts::default();
        self.add(&geometry.value, &mut parts)?;
        let bounds = Some(
            MapRect::holding(parts.places().map(|place| place.map)).ok_or("it has no positions")?,
        );
        Ok(Entry { parts, bounds, properties })
    }

    fn add(&mut self, geometry: &GeometryValue, parts: &mut Parts) -> Result<(), String> {
        match geometry {
            GeometryValue::Point { coordinates } => parts.points.push(self.place(coordinates)?),
            GeometryValue::MultiPoint { coordinates } => {
                parts.points.extend(self.path(coordinates)?)
            }
            GeometryValue::LineString { coordinates } => parts.lines.push(self.path(coordinates)?),
            GeometryValue::MultiLineString { coordinates } => {
                for line in coordinates {
                    parts.lines.push(self.path(line)?);
                }
            }
            GeometryValue::Polygon { coordinates } => parts.areas.push(self.polygon(coordinates)?),
            GeometryValue::MultiPolygon { coordinates } => {
                for rings in coordinates {
                    parts.areas.push(self.polygon(rings)?);
                }
            }
            GeometryValue::GeometryCollection { geometries } => {
                geometries.iter().try_for_each(|geometry| self.add(&geometry.value, parts))?
            }
        }
        Ok(())
    }

    fn place(&mut self, position: &Position) -> Result<Place, String> {
        let &[x, y, ref rest @ ..] = position.as_slice() else {
            return Err("a position has fewer than two numbers".into());
        };
        let (point, crs) = (DVec2::new(x, y), &self.crs);
        let system =
            self.system.get_or_insert_with(|| crs.resolve(point).map(|resolved| resolved.system));
        let system = system
            .as_ref()
            .map_err(|cause| format!("its system, {}, cannot be used: {cause}", crs.summary()))?;
        let map = system.to_map(point).filter(|map| {
            matches!(system, System::Flat) || map.x.abs() <= 540.0 && map.y.abs() <= 90.000_001
        });
        let map = map.ok_or_else(|| format!("{x}, {y} is not a longitude and a latitude, in that order; convert the file with `ogr2ogr -s_srs EPSG:CODE -t_srs EPSG:4326`"))?;
        Ok(Place {
            map,
            height_m: rest.first().copied().filter(|height_m| height_m.abs() < 1e8).unwrap_or(0.0),
        })
    }

    fn path(&mut self, positions: &[Position]) -> Result<Vec<Place>, String> {
        let mut path =
            positions.iter().map(|position| self.place(position)).collect::<Result<Vec<_>, _>>()?;
        let is_flat = matches!(self.system, Some(Ok(System::Flat)));
        for n in (1..path.len()).filter(|_| !is_flat) {
            let (from, to) = (path[n - 1].map, path[n].map);
            // Edges are straight in longitude, but not all files are cut at the antimeridian as they should
            // be. An edge of a whole turn belongs to a shape that goes right round.
            let is_whole_turn = (to - from).abs() == DVec2::new(360.0, 0.0)
                && positions.first() == positions.last();
            if (to.x - from.x).abs() > 270.0 && !is_whole_turn {
                path[n].map.x = unwrap_lon(to.x, from.x);
            }
        }
        Ok(path)
    }

    fn polygon(&mut self, rings: &[Vec<Position>]) -> Result<Polygon, String> {
        let mut rings = rings.iter().map(|ring| self.path(ring)).collect::<Result<Vec<_>, _>>()?;
        rings.retain(|ring| ring.len() > 2);
        let (mut holes, mut corners) = (Vec::new(), Vec::new());
        let outer = rings
            .first()
            .and_then(|ring| MapRect::holding(ring.iter().map(|place| place.map)))
            .filter(|_| !matches!(self.system, Some(Ok(System::Flat))));
        for (n, ring) in rings.iter_mut().enumerate() {
            let turns = outer
                .filter(|_| n > 0)
                .map_or(0.0, |outer| unwrap_lon(ring[0].map.x, outer.center().x) - ring[0].map.x);
            ring.iter_mut().for_each(|place| place.map.x += turns);
            let first = ring[0];
            ring.extend((ring.last() != Some(&first)).then_some(first));
            let area: f64 = ring
                .windows(2)
                .map(|pair| (pair[0].map - first.map).perp_dot(pair[1].map - first.map))
                .sum();
            if (area > 0.0) != (n == 0) {
                ring.reverse();
            }
            holes.extend((n > 0).then_some(corners.len()));
            corners.extend(&ring[1..]);
        }
        let mut indices: Vec<usize> = Vec::new();
        earcut::Earcut::new().earcut(
            corners.iter().map(|place: &Place| place.map.to_array()),
            &holes,
            &mut indices,
        );
        Ok(Polygon {
            triangles: indices
                .as_chunks()
                .0
                .iter()
                .map(|triangle| triangle.map(|n| corners[n]))
                .collect(),
            rings,
        })
    }
}
