//! TileJSON 3.0 and its relatives: Cesium's `layer.json`, and the metadata of archives and folders.

use bevy_fathom_core::{
    files::decode_text,
    geo::MapRect,
    source::{Input, SourceError, TileEncoding},
};
use serde_json::Value;

use super::{Availability, Manifest, Service, Store, TileSet, Tiling};
use crate::{DataAccess, Location, Result};

const MAX_TEMPLATE_BYTES: usize = 16 << 10;

pub fn parse(bytes: &[u8]) -> Result<Value> {
    serde_json::from_str(&decode_text(bytes))
        .map_err(|error| SourceError::damaged(format!("it is not valid JSON: {error}")))
}

pub(super) async fn open(
    bytes: &[u8],
    listing: &Location,
    input: &Input,
    access: &DataAccess,
) -> Result<TileSet> {
    let json = parse(bytes)?;
    let Some(template) = json["tiles"][0].as_str() else {
        return Err(SourceError::unsupported(
            match json["url"].is_string() && json["accessToken"].is_string() {
                true => {
                    "this is a Cesium ion endpoint; open layer.json at its \"url\", with its \"accessToken\" in the header `Authorization: Bearer`"
                }
                false => "this JSON is neither TileJSON nor a layer.json: it lists no \"tiles\"",
            },
        ));
    };
    let version = json["version"].as_str().unwrap_or("1.0.0");
    let added_bytes = template.matches("{version}").count().saturating_mul(version.len());
    if added_bytes.saturating_add(template.len()) > MAX_TEMPLATE_BYTES {
        return Err(SourceError::too_large(format!(
            "the address of its tiles is over the limit of {} KiB",
            MAX_TEMPLATE_BYTES >> 10
        )));
    }
    let template = template.replace("{version}", version);
    let format = json["format"].as_str().unwrap_or_default();
    let is_mesh = format.starts_with("quantized-mesh")
        || template.split('?').next().is_some_and(|path| path.ends_with(".terrain"));
    if format.starts_with("heightmap")
        || ["pbf", "mvt"].contains(&format)
        || json["vector_layers"][0].is_object()
    {
        return Err(SourceError::unsupported(format!(
            "unsupported tiles ({format:.40}): expected pictures or quantized mesh"
        )));
    }
    let mut location = listing.follow(&template, input, access).await?;
    let service = Service::of(&json, listing, &mut location)?;
    let tms =
        input.tms.unwrap_or(json["scheme"].as_str().map_or(is_mesh, |scheme| scheme == "tms"));
    if is_mesh {
        location = location.accepting("application/vnd.quantized-mesh;extensions=metadata,application/octet-stream;q=0.9,*/*;q=0.01");
    }
    let location = location.vouched_for_by(listing);
    let mut set = TileSet::new(
        Store::Template { location, tms },
        if is_mesh { "layer.json" } else { "TileJSON" },
    );
    (set.lowest_zoom, set.service, set.is_described) = (Some(0), service, true);
    amend(&mut set, &json)?;
    if is_mesh {
        set.tiling =
            if json["projection"] == "EPSG:3857" { Tiling::Mercator } else { Tiling::Geodetic };
        set.is_above_sea = json["heights_above"] == "sea level";
        set.mesh = Some(Availability::of_layer(&json));
        if json["parentUrl"].is_string() {
            set.notes.push("its parentUrl is not followed; add that layer below this one".into());
        }
    }
    Ok(set)
}

/// Takes what any such JSON may say. MBTiles wrote every value as a string, and its heirs do too.
pub(super) fn amend(set: &mut TileSet, json: &Value) -> Result<()> {
    let number = |value: &Value| value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    set.lowest_zoom = number(&json["minzoom"]).map(|zoom| zoom as u8).or(set.lowest_zoom);
    set.highest_zoom = number(&json["maxzoom"]).map(|zoom| zoom as u8).or(set.highest_zoom);
    let edges: Option<Vec<f64>> = match &json["bounds"] {
        Value::String(text) => text.split(',').map(|edge| edge.trim().parse().ok()).collect(),
        other => other.as_array().and_then(|edges| edges.iter().map(number).collect()),
    };
    if let Some(&[west, south, east, north]) = edges.as_deref() {
        set.bounds = Some(MapRect::new(west, south, east, north));
    }
    let system = [&json["crs"], &json["profile"]].map(|name| name.as_str().unwrap_or_default());
    match system {
        ["EPSG:4326", _] | [_, "geodetic"] => set.tiling = Tiling::Geodetic,
        ["" | "EPSG:3857", "" | "mercator" | "global-mercator"] => {}
        [crs, profile] => {
            return Err(SourceError::unsupported(format!(
                "its tiles are in {crs:.40}{profile:.40}, and not in Web Mercator or longitude and latitude"
            )));
        }
    }
    set.native = Manifest::of(json)?;
    set.attribution = json["attribution"].as_str().map(str::to_owned);
    set.encoding = match json["encoding"].as_str().map(str::to_ascii_lowercase).as_deref() {
        Some("terrarium") => Some(TileEncoding::Terrarium),
        Some("mapbox" | "terrain-rgb" | "terrainrgb") => Some(TileEncoding::TerrainRgb),
        Some("custom") => {
            return Err(SourceError::unsupported(
                "its heights have a custom encoding, which is not supported",
            ));
        }
        _ => None,
    };
    Ok(())
}
