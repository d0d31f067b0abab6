//! A NetCDF variable's coordinate system.

use bevy_fathom_core::source::SourceError;
use netcdf_reader::{NcAttribute, NcFile, NcVariable};

use super::{axes::Frame, numbers, text};
use crate::{
    Result,
    crs::{Conversion, Crs, Datum, Definition, Figure, Helmert, Method, Parameter, registry},
    format::grid::GIVE_CRS,
};

/// Attributes that hold a whole definition.
const DEFINITIONS: [&str; 7] =
    ["crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "proj4", "proj4text", "proj4string"];

#[doc(hidden)]
pub fn crs(file: &NcFile, variable: &NcVariable, frame: &Frame) -> Result<Option<Crs>> {
    let globals = file.global_attributes().unwrap_or_default();
    // It may list several, each with its coordinates, as in `crs: x y wgs84: lat lon`.
    let names = text(&variable.attributes, "grid_mapping").unwrap_or_default();
    let is_along =
        |name: &&str| variable.dimensions.iter().any(|dimension| dimension.name == *name);
    let words: Vec<&str> = names.split_whitespace().collect();
    let own = words
        .iter()
        .position(is_along)
        .and_then(|n| words[..n].iter().rfind(|word| word.ends_with(':')));
    let mapping =
        own.or(words.first()).and_then(|name| file.variable(name.trim_end_matches(':')).ok());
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
    let first = |name| numbers(mapping, name).first().copied();
    let figure = match first("semi_major_axis") {
        Some(major_m) => {
            Figure::new(major_m, first("inverse_flattening"), first("semi_minor_axis"))
        }
        None => first("earth_radius").map_or(Figure::WGS84, Figure::sphere),
    };
    let names = ["horizontal_datum_name", "geographic_crs_name"]
        .map(|name| text(mapping, name).unwrap_or_default());
    let datum = Datum {
        meridian_deg: first("longitude_of_prime_meridian").unwrap_or(0.0),
        to_wgs84: Helmert::of(&numbers(mapping, "towgs84")),
        ..Datum::of(figure)
    }
    .named(names.iter().map(String::as_str));
    if name == "latitude_longitude" {
        return Ok(Definition::new(datum, None).into());
    }
    let method = Method::named(name)
        .map_err(|cause| SourceError::unplaced(format!("{cause}; {GIVE_CRS}")))?;
    let mut conversion = Conversion::new(method);
    for attribute in mapping {
        if let Some((parameter, value)) =
            Parameter::named(&attribute.name).zip(first(&attribute.name))
        {
            conversion.set(parameter, if parameter.is_length() { value * unit_m } else { value });
        }
    }
    let parallels = [Parameter::FirstParallel, Parameter::SecondParallel]
        .into_iter()
        .zip(numbers(mapping, "standard_parallel"));
    parallels.for_each(|(parameter, value)| conversion.set(parameter, value));
    // CF has no place for some parameters, such as a one-parallel Lambert's scale.
    let name = text(mapping, "projected_crs_name").unwrap_or_default();
    if let Some(own) =
        registry::projected_like(&name, &conversion).filter(|own| own.datum.figure.is_like(figure))
    {
        let datum = Datum { meridian_deg: own.datum.meridian_deg, ..datum };
        return Ok(Definition { datum, unit: 1.0, ..own }.into());
    }
    if method == Method::LambertConformal
        && first("latitude_of_projection_origin").is_none()
        && let [parallel] = numbers(mapping, "standard_parallel")[..]
    {
        conversion.set(Parameter::Latitude, parallel);
    }
    Ok(Definition::new(datum, Some(conversion)).into())
}
