//! GeoJSON, for routes and tracks. Large maps go through `FeatureSet`, which takes less memory.

use bevy_fathom_core::source::SourceError;
use bevy_fathom_formats::crs::Crs;
use bevy_fathom_logs::format_time;
use bevy_math::DVec2;
use serde_json::{Map, Value, json};

use super::{Feature, Geometry, Vectors, Vertex};
use crate::Result;

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub(super) fn read(text: &str) -> Result<(Vectors, Option<Crs>)> {
    let root: Value = serde_json::from_str(text)
        .map_err(|error| SourceError::damaged(format!("it is not valid JSON: {error}")))?;
    let members = root.get("features").map_or(std::slice::from_ref(&root), items);
    let features = members.iter().flat_map(|member| {
        let stated = member["properties"]
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(_, value)| !value.is_null());
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let properties: Vec<_> = stated.map(|(key, value)| (key.clone(), text(value))).collect();
        let geometries = geometries(member.get("geometry").unwrap_or(member)).into_iter();
        geometries.map(move |geometry| Feature { properties: properties.clone(), geometry })
    });
    let crs = root["crs"]["properties"]["name"].as_str().filter(|name| !name.contains("CRS84"));
    Ok((Vectors { features: features.collect(), notes: Vec::new() }, crs.map(Crs::parse)))
}

fn geometries(geometry: &Value) -> Vec<Geometry> {
    let vertex = |at: &Value| {
        Vertex::from(at[0].as_f64().zip(at[1].as_f64()).map_or(DVec2::NAN, DVec2::from))
    };
    let line = |line: &Value| items(line).iter().map(vertex).collect::<Vec<_>>();
    let lines = |lines: &Value| items(lines).iter().map(line).collect::<Vec<_>>();
    let own = &geometry["coordinates"];
    match geometry["type"].as_str().unwrap_or_default() {
        "Point" => vec![Geometry::Point(vertex(own))],
        "MultiPoint" => line(own).into_iter().map(Geometry::Point).collect(),
        "LineString" => vec![Geometry::Lines(vec![line(own)])],
        "MultiLineString" => vec![Geometry::Lines(lines(own))],
        "Polygon" => vec![Geometry::Area(lines(own))],
        "MultiPolygon" => items(own).iter().map(lines).map(Geometry::Area).collect(),
        _ => items(&geometry["geometries"]).iter().flat_map(geometries).collect(),
    }
}

pub(super) fn write(vectors: &Vectors) -> Value {
    let rounded = |value: f64, scale: f64| (value * scale).round() / scale;
    let position = |&Vertex { map, height_m, .. }: &Vertex| -> Value {
        let degrees = map.to_array().map(|degrees| rounded(degrees, 1e8));
        degrees.into_iter().chain(height_m.map(|height_m| rounded(height_m, 1e3))).collect()
    };
    let line = |part: &Vec<Vertex>| part.iter().map(position).collect::<Value>();
    let features = vectors.features.iter().map(|feature| {
        let texts = feature.properties.iter().map(|(key, value)| (key.clone(), json!(value)));
        let mut properties: Map<_, _> = texts.collect();
        if !feature.name().is_empty() {
            properties.insert("name".into(), feature.name().into());
        }
        let (kind, coordinates) = match &feature.geometry {
            Geometry::Point(vertex) => ("Point", position(vertex)),
            Geometry::Area(rings) => ("Polygon", rings.iter().map(line).collect()),
            Geometry::Lines(parts) => {
                let times: Vec<_> = parts.iter().flatten().filter_map(|it| it.time_s).map(format_time).collect();
                properties.extend((!times.is_empty()).then(|| ("times".into(), times.into())));
                match &parts[..] {
                    [only] => ("LineString", line(only)),
                    _ => ("MultiLineString", parts.iter().map(line).collect()),
                }
            }
        };
        json!({ "type": "Feature", "properties": properties, "geometry": { "type": kind, "coordinates": coordinates } })
    });
    json!({ "type": "FeatureCollection", "features": features.collect::<Value>() })
}
