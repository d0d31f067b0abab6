//! WMS 1.1.1 and 1.3.0, asked for one tile's rectangle at a time.

use bevy_fathom_core::source::SourceError;

use super::{Store, TileSet, Tiling};
use crate::{Location, Result};

/// A pixel is then 15 cm wide.
const HIGHEST_ZOOM: u8 = 18;
/// Set for each tile, whatever the URL has.
const REPLACED: [&str; 7] = ["service", "request", "bbox", "width", "height", "crs", "srs"];

fn names_a_file(name: &str) -> bool {
    [".json", ".tif", ".tiff", ".pmtiles"].iter().any(|ending| name.ends_with(ending))
}

/// `None` if the URL is not that of a map service.
pub(super) fn open(location: &Location) -> Result<Option<TileSet>> {
    let text = location.text();
    let Some((path, query)) = text.split_once('?') else { return Ok(None) };
    let pairs: Vec<(&str, &str)> = query
        .split('&')
        .filter(|pair| !pair.is_empty())
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")))
        .collect();
    let value = |name: &str| {
        pairs
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.to_ascii_lowercase())
    };
    if value("service").as_deref() != Some("wms")
        && value("request").as_deref() != Some("getmap")
        && (value("layers").is_none() || path.rsplit('/').next().is_some_and(names_a_file))
    {
        return Ok(None);
    }
    if value("layers").is_none_or(|layers| layers.is_empty()) {
        return Err(SourceError::unsupported(
            "a WMS URL must name what to draw, as in ?SERVICE=WMS&LAYERS=NAME",
        ));
    }

    let is_old = value("version")
        .is_some_and(|version| version.starts_with("1.0") || version.starts_with("1.1"));
    let system = value("crs").or_else(|| value("srs")).unwrap_or_default();
    // Version 1.3.0 follows the registry, in which latitude comes first.
    let (tiling, system, bbox) = match () {
        _ if system.ends_with("3857") || system.ends_with("900913") => {
            (Tiling::Mercator, "EPSG:3857", "{bbox-epsg-3857}")
        }
        _ if system.starts_with("crs") => (Tiling::Geodetic, "CRS:84", "{bbox-lon-lat}"),
        _ if is_old => (Tiling::Geodetic, "EPSG:4326", "{bbox-lon-lat}"),
        _ => (Tiling::Geodetic, "EPSG:4326", "{bbox-lat-lon}"),
    };
    let kept = pairs
        .iter()
        .filter(|(key, _)| !REPLACED.contains(&key.to_ascii_lowercase().as_str()))
        .copied();
    let defaults =
        [("VERSION", "1.3.0"), ("STYLES", ""), ("FORMAT", "image/png"), ("TRANSPARENT", "TRUE")];
    let own = [
        ("SERVICE", "WMS"),
        ("REQUEST", "GetMap"),
        (if is_old { "SRS" } else { "CRS" }, system),
        ("WIDTH", "512"),
        ("HEIGHT", "512"),
        ("BBOX", bbox),
    ];
    let all = kept.chain(defaults.into_iter().filter(|(key, _)| value(key).is_none())).chain(own);
    let query: Vec<String> = all.map(|(key, value)| format!("{key}={value}")).collect();

    let location = location.with_text(format!("{path}?{}", query.join("&")));
    let set = TileSet::new(Store::Template { location, tms: false }, "WMS");
    Ok(Some(TileSet { tiling, lowest_zoom: Some(0), highest_zoom: Some(HIGHEST_ZOOM), ..set }))
}
