//! A NetCDF variable's coordinate system.

use bevy_fathom_core::source::SourceError;
use netcdf_reader::{NcAttribute, NcFile, NcVariable};

use super::{axes::Frame, numbers, text};
use crate::{Result, crs::Crs, format::grid::GIVE_CRS};

/// Attributes that hold a whole definition.
const DEFINITIONS: [&str; 7] =
    ["crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "proj4", "proj4text", "proj4string"];

#[doc(hidden)]
pub fn crs(file: &NcFile, variable: &NcVariable, frame: &Frame) -> Result<Option<Crs>> {
    let globals = file.global_attributes().unwrap_or_default();
    let mapping =
        text(&variable.attributes, "grid_mapping").and_then(|name| file.variable(&name).ok());
    let mapping = mapping.map_or(&[][..], |mapping| &mapping.attributes);
    let defined = |attributes| {
        DEFINITIONS
            .into_iter()
            .find_map(|name| text(attributes, name).filter(|text| !text.is_empty()))
    };
    if let Some(text) = [mapping, &variable.attributes, globals].into_iter().find_map(defined) {
        return Ok(Some(Crs::parse(&text).in_unit(frame.unit_m.map(|_| 1.0))));
    }
    if let Some(name) = text(mapping, "grid_mapping_name") {
        return from_parameters(&name, mapping, frame.unit_m.unwrap_or(1.0)).map(Some);
    }
    Ok(from_remark(globals).or_else(|| frame.degrees.then(|| Crs::epsg(4326))))
}

/// MB-System names the projection in a remark: `Projection: UTM10N`.
fn from_remark(globals: &[NcAttribute]) -> Option<Crs> {
    let remarks = ["description", "source", "remark"]
        .into_iter()
        .filter_map(|name| text(globals, name))
        .collect::<Vec<_>>()
        .join("\n");
    let name = remarks.split_once("Projection:")?.1.split_whitespace().next()?.to_ascii_uppercase();
    let Some(zone) = name.strip_prefix("UTM") else {
        return if name == "GEOGRAPHIC" {
            Some(Crs::epsg(4326))
        } else {
            name.starts_with("EPSG").then(|| Crs::parse(&name))
        };
    };
    let (zone, first_code) = zone
        .strip_suffix('N')
        .map(|zone| (zone, 32_600))
        .or(zone.strip_suffix('S').map(|zone| (zone, 32_700)))?;
    Some(Crs::epsg(first_code + u32::from(zone.parse::<u8>().ok()?)))
}

/// Appendix F of the CF conventions.
fn from_parameters(name: &str, mapping: &[NcAttribute], unit_m: f64) -> Result<Crs> {
    let first_of =
        |names: &[&str]| names.iter().find_map(|name| numbers(mapping, name).first().copied());
    let lon = first_of(&[
        "longitude_of_central_meridian",
        "straight_vertical_longitude_from_pole",
        "longitude_of_projection_origin",
    ])
    .unwrap_or(0.0);
    let lat = first_of(&["latitude_of_projection_origin"]).unwrap_or(0.0);
    let scale =
        first_of(&["scale_factor_at_central_meridian", "scale_factor_at_projection_origin"])
            .unwrap_or(1.0);
    let [east, north] =
        ["false_easting", "false_northing"].map(|name| first_of(&[name]).unwrap_or(0.0) * unit_m);
    let figure = match (
        first_of(&["semi_major_axis"]),
        first_of(&["inverse_flattening"]).filter(|&rf| rf > 0.0),
        first_of(&["semi_minor_axis"]),
    ) {
        (Some(a), Some(rf), _) => format!("+a={a} +rf={rf}"),
        (Some(a), _, Some(b)) if a != b => format!("+a={a} +b={b}"),
        (a, ..) => a
            .or(first_of(&["earth_radius"]))
            .map_or("+datum=WGS84".to_owned(), |radius| format!("+R={radius}")),
    };
    let method = match (name, &numbers(mapping, "standard_parallel")[..]) {
        ("latitude_longitude", _) => return Ok(Crs::parse(&format!("+proj=longlat {figure}"))),
        ("transverse_mercator", _) => format!("tmerc +lat_0={lat} +k={scale}"),
        ("mercator", [parallel, ..]) => format!("merc +lat_ts={parallel}"),
        ("mercator", []) => format!("merc +k={scale}"),
        ("lambert_conformal_conic", [first, .., second] | [first @ second]) => {
            format!("lcc +lat_0={lat} +lat_1={first} +lat_2={second}")
        }
        ("albers_conical_equal_area", [first, .., second] | [first @ second]) => {
            format!("aea +lat_0={lat} +lat_1={first} +lat_2={second}")
        }
        ("lambert_azimuthal_equal_area", _) => format!("laea +lat_0={lat}"),
        ("polar_stereographic", [parallel, ..]) => format!("stere +lat_0={lat} +lat_ts={parallel}"),
        ("polar_stereographic", []) => format!("stere +lat_0={lat} +k={scale}"),
        _ => {
            return Err(SourceError::unplaced(format!(
                "its grid mapping, {name:.60}, is not supported; {GIVE_CRS}"
            )));
        }
    };
    Ok(Crs::parse(&format!("+proj={method} +lon_0={lon} +x_0={east} +y_0={north} {figure}")))
}
