//! GeoJSON (RFC 7946), and the `crs` member that it had before.

use std::collections::BTreeMap;

use bevy::math::DVec2;
use bevy_fathom_core::geo::unwrap_lon;
use bevy_fathom_formats::crs::{Crs, System};
use geojson::{Geometry, GeometryValue, Position};
use serde::Deserialize;
use serde_json::{Value, value::RawValue};

use super::{Entry, FeatureSet, Parts, Polygon, antimeridian};
use crate::geo::{MapRect, Place};

/// An object whose members are still text. A whole file as a [`Value`] takes twenty times its size.
#[derive(Default)]
struct Object<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Object<'a> {
    fn new(text: &'a RawValue) -> Self {
        Self(serde_json::from_str(text.get()).unwrap_or_default())
    }

    fn get<T: Deserialize<'a>>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.0.get(name)?.get()).ok()
    }

    fn value(&self, name: &str) -> Value {
        self.get(name).unwrap_or_default()
    }
}

/// The JSON texts of a file. A sequence may have a record separator before each.
fn texts(file: &str) -> Result<Vec<&RawValue>, String> {
    let is_filler = |c: char| c.is_whitespace() || ['\u{1E}', '\u{FEFF}', '\u{1A}'].contains(&c);
    let (mut all, mut rest) = (Vec::new(), file.trim_start_matches(is_filler));
    while !rest.is_empty() {
        let text = <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(rest));
        let text = text.map_err(|error| {
            let line = file[..file.len() - rest.len()].matches('\n').count() + error.line();
            let cause = error
                .to_string()
                .replace(&format!("line {}", error.line()), &format!("line {line}"));
            format!("it is not valid JSON: {cause}")
        })?;
        rest = rest[text.get().len()..].trim_start_matches(is_filler);
        all.push(text);
    }
    if all.is_empty() { Err("the file is empty".into()) } else { Ok(all) }
}

pub(super) fn parse(file: &str) -> Result<FeatureSet, String> {
    let (mut all, mut first_skipped, mut skipped, mut joined) = (Vec::new(), None, 0, 0);
    let mut reader = Reader::new(Value::Null);
    for text in texts(file)? {
        let object = Object::new(text);
        let crs = object.value("crs");
        if crs != reader.stated {
            reader = Reader::new(crs);
        }
        let members = match (object.get("features"), object.value("type").as_str()) {
            (Some(features), _) => features,
            (_, Some(kind)) if kind != "Topology" => vec![text],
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
            joined += usize::from(std::mem::take(&mut reader.has_joined));
        }
    }
    let mut notes = Vec::new();
    match first_skipped {
        Some(first) if all.is_empty() => return Err(first),
        Some(first) if skipped > 1 => {
            notes.push(format!("left out {first}, and {} more", skipped - 1))
        }
        first => notes.extend(first.map(|first| format!("left out {first}"))),
    }
    notes.extend((joined > 0).then(|| {
        format!("features that are not cut at the antimeridian are taken to cross it: {joined}")
    }));
    Ok(FeatureSet { all: all.into(), notes })
}

struct Reader {
    /// The `crs` member, which has a name such as `urn:ogc:def:crs:EPSG::32610`.
    stated: Value,
    crs: Crs,
    /// Resolved at the first position.
    system: Option<Result<System, String>>,
    /// Whether a path of this feature was joined across the antimeridian.
    has_joined: bool,
}

impl Reader {
    fn new(stated: Value) -> Self {
        let name = stated["properties"]["name"].as_str().filter(|name| !name.contains("CRS84"));
        let crs = name.map_or_else(|| Crs::epsg(4326), Crs::parse);
        Self { stated, crs, system: None, has_joined: false }
    }

    fn entry(&mut self, text: &RawValue) -> Result<Entry, String> {
        let member = Object::new(text);
        let stated: BTreeMap<String, Value> = member.get("properties").unwrap_or_default();
        let properties = [("id".to_owned(), member.value("id"))].into_iter().chain(stated);
        let mut properties: Vec<_> = properties
            .filter_map(|(name, value)| match value {
                Value::Null => None,
                Value::String(text) => Some((name, text)),
                other => Some((name, other.to_string())),
            })
            .collect();
        properties.shrink_to_fit();
        let geometry = member.0.get("geometry").copied().unwrap_or(text);
        let geometry: Option<Geometry> = serde_json::from_str(geometry.get()).map_err(|error| {
            let cause = error.to_string();
            format!(
                "its geometry cannot be read ({})",
                cause.split(" at line ").next().unwrap_or_default()
            )
        })?;
        let mut parts = Parts::default();
        self.add(&geometry.ok_or("it has no geometry")?.value, &mut parts)?;
        parts.points.shrink_to_fit();
        parts.lines.shrink_to_fit();
        parts.areas.shrink_to_fit();
        let bounds = Some(
            MapRect::holding(parts.places().map(|place| place.map)).ok_or("it has no positions")?,
        );
        Ok(Entry { parts, bounds, properties })
    }

    fn add(&mut self, geometry: &GeometryValue, parts: &mut Parts) -> Result<(), String> {
        match geometry {
            GeometryValue::Point { coordinates } => parts.points.push(self.place(coordinates)?),
            GeometryValue::MultiPoint { coordinates } => {
                parts.points.extend(self.places(coordinates)?)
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

    fn places(&mut self, positions: &[Position]) -> Result<Vec<Place>, String> {
        let mut places = Vec::with_capacity(positions.len());
        for position in positions {
            places.push(self.place(position)?);
        }
        Ok(places)
    }

    fn path(&mut self, positions: &[Position]) -> Result<Vec<Place>, String> {
        let mut path = self.places(positions)?;
        if self.is_projected(positions) {
            antimeridian::take_short_ways(&mut path);
        } else if !matches!(self.system, Some(Ok(System::Flat))) {
            self.has_joined |= antimeridian::join_hops(&mut path);
        }
        Ok(path)
    }

    /// Web Mercator is not counted, since its edges follow longitude too.
    fn is_projected(&self, positions: &[Position]) -> bool {
        !matches!(self.system, Some(Ok(System::Flat | System::LonLat | System::WebMercator)))
            && positions.iter().flat_map(|at| at.as_slice().iter().take(2)).any(|n| n.abs() > 540.0)
    }

    fn ring(&mut self, positions: &[Position]) -> Result<Vec<Place>, String> {
        let mut ring = self.path(positions)?;
        if self.is_projected(positions) {
            antimeridian::close_at_pole(&mut ring);
        }
        Ok(ring)
    }

    fn polygon(&mut self, rings: &[Vec<Position>]) -> Result<Polygon, String> {
        let mut rings = rings.iter().map(|ring| self.ring(ring)).collect::<Result<Vec<_>, _>>()?;
        rings.retain(|ring| ring.len() > 2);
        rings.shrink_to_fit();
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
            holes.extend((n > 0).then_some(corners.len() as u32));
            corners.extend(&ring[1..]);
        }
        let mut indices: Vec<u32> = Vec::new();
        earcut::Earcut::new().earcut(
            corners.iter().map(|place: &Place| place.map.to_array()),
            &holes,
            &mut indices,
        );
        Ok(Polygon { indices: indices.as_chunks().0.into(), rings })
    }
}
