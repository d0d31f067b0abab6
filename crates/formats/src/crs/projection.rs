//! Projections and datum shifts, through `proj-core` and its copy of the EPSG registry.

use bevy_fathom_core::geo::{Ellipsoid, unwrap_lon, up_at};
use bevy_math::DVec2;
use proj_core::{
    AreaOfInterest, AxisOrder, Coord, CrsDef, Datum, DatumToWgs84, GeographicCrsDef, LinearUnit,
    ProjectedCrsDef, ProjectionMethod, SelectionOptions, Transform,
};

use super::{Crs, NEAR_WGS84, Resolved, System};

/// Converts between a system's coordinates, east first, and longitude and latitude.
pub struct Projection {
    to_map: Transform,
    from_map: Transform,
    north_first: bool,
    /// Whether the system's own coordinates are degrees.
    is_angular: bool,
    /// The length of a degree along its first axis, if that axis comes round again.
    pub(super) degree: Option<f64>,
    pub(super) unit_m: f64,
}

impl Projection {
    pub fn to_map(&self, point: DVec2) -> Option<DVec2> {
        convert(
            &self.to_map,
            self.ordered(if self.is_angular { in_first_turn(point) } else { point }),
        )
    }

    pub fn to_system(&self, map: DVec2) -> Option<DVec2> {
        convert(&self.from_map, in_first_turn(map)).map(|point| self.ordered(point))
    }

    fn ordered(&self, point: DVec2) -> DVec2 {
        if self.north_first { DVec2::new(point.y, point.x) } else { point }
    }
}

fn in_first_turn(map: DVec2) -> DVec2 {
    map.with_x(unwrap_lon(map.x, 0.0))
}

/// The unit of the vertical part of a compound system.
pub(super) fn vertical_unit_m(code: u32) -> Option<f64> {
    let definition = proj_core::lookup_epsg(code)?;
    let vertical = definition.vertical_crs()?;
    Some(vertical.linear_unit_to_meter().copysign(super::vertical_unit_m(vertical.epsg())))
}

fn convert(transform: &Transform, point: DVec2) -> Option<DVec2> {
    transform.convert((point.x, point.y)).ok().map(DVec2::from).filter(|point| point.is_finite())
}

pub(super) fn resolve(crs: &Crs, centre: DVec2) -> Result<Resolved, String> {
    let definition = definition(crs)?;
    let name = match (definition.epsg(), definition.name()) {
        (0, "") => crs.summary(),
        (0, name) => name.to_owned(),
        (code, name) => format!("EPSG:{code} ({name})"),
    };
    let figure = definition.datum().ellipsoid();
    let from_earth_m = (figure.semi_major_axis() - Ellipsoid::WGS84.equatorial_radius_m).abs();
    let other_body = from_earth_m > 30e3;
    let ellipsoid = Some(match other_body {
        true => Ellipsoid::new(figure.semi_major_axis(), figure.b()),
        false => Ellipsoid::WGS84,
    });

    let shift_m = definition.datum().helmert_to_wgs84().map(|s| s.dx().hypot(s.dy()).hypot(s.dz()));
    // Global models often name a sphere for what are ordinary longitudes and latitudes.
    let like_wgs84 = from_earth_m < 1.0 || figure.flattening() == 0.0;
    let base = definition.base_geographic_crs_epsg().filter(|&code| code != 0);
    let unshifted = other_body
        || base.is_some_and(|code| NEAR_WGS84.contains(&code))
        || base.is_none() && like_wgs84 && shift_m.is_none_or(|shift_m| shift_m < 5.0);

    let method = definition.as_projected().map(ProjectedCrsDef::method);
    let (to_map, note) = match method {
        None if unshifted => {
            return Ok(Resolved { system: System::LonLat, name, ellipsoid, note: None });
        }
        Some(ProjectionMethod::WebMercator) if !other_body => {
            return Ok(Resolved { system: System::WebMercator, name, ellipsoid, note: None });
        }
        _ if unshifted => (unproject(&definition)?, None),
        _ => match shift(crs, &definition, centre) {
            Ok(shift) => {
                let note = describe(&shift);
                (shift, note)
            }
            Err(_) if like_wgs84 => {
                (unproject(&definition)?, Some("its datum is taken to be WGS84".to_owned()))
            }
            Err(cause) => {
                return Err(format!("no shift from its datum to WGS84 is known ({cause})"));
            }
        },
    };
    let mut projection = Projection {
        from_map: to_map.inverse().map_err(|error| error.to_string())?,
        north_first: to_map.source_crs().axis_order() == Some(AxisOrder::NorthEast),
        is_angular: method.is_none(),
        degree: method.is_none().then_some(1.0),
        unit_m: definition.as_projected().map_or(1.0, ProjectedCrsDef::linear_unit_to_meter),
        to_map,
    };
    if let Some(ProjectionMethod::Mercator { .. } | ProjectionMethod::EquidistantCylindrical { .. }) =
        method
        && note.is_none()
    {
        let x =
            |lon_deg| projection.to_system(DVec2::new(lon_deg, 0.0)).map_or(f64::NAN, |at| at.x);
        // One of the two steps may cross the map's cut.
        projection.degree = Some((x(1.0) - x(0.0)).abs().min((x(2.0) - x(1.0)).abs()))
            .filter(|degree| degree.is_normal());
    }
    Ok(Resolved { system: System::Projected(Box::new(projection)), name, ellipsoid, note })
}

/// The horizontal system, east first.
fn definition(crs: &Crs) -> Result<CrsDef, String> {
    /// The parser goes over its text again at each level of brackets.
    const MAX_BYTES: usize = 64 << 10;
    const MAX_DEPTH: i32 = 32;
    let depths = crs.text.bytes().scan(0, |depth, byte| {
        *depth =
            (*depth + i32::from(b"[(".contains(&byte)) - i32::from(b"])".contains(&byte))).max(0);
        Some(*depth)
    });
    if crs.text.len() > MAX_BYTES || depths.max() > Some(MAX_DEPTH) {
        return Err(format!("it is over the limit of 64 KiB, or of {MAX_DEPTH} brackets deep"));
    }
    let parsed = proj_wkt::parse_crs(&crs.text).map_err(|error| error.to_string())?;
    let level = parsed.horizontal_crs().ok_or("it is neither geographic nor projected")?;
    let mut level = level.with_axis_order(AxisOrder::EastNorth);
    if let Some(own) = level.as_projected() {
        let unit_m = crs.unit_m.filter(|unit_m| (unit_m - own.linear_unit_to_meter()).abs() > 1e-9);
        if crs.datum.is_some() || unit_m.is_some() {
            let datum = match crs.datum {
                Some(code) => proj_core::lookup_epsg(code)
                    .ok_or(format!("its datum, EPSG:{code}, is unknown"))?
                    .datum()
                    .clone(),
                None => own.datum().clone(),
            };
            let unit = unit_m
                .map_or(Ok(own.linear_unit()), LinearUnit::from_meters_per_unit)
                .map_err(|error| error.to_string())?;
            let base = crs.datum.unwrap_or(own.base_geographic_crs_epsg());
            level = CrsDef::Projected(ProjectedCrsDef::new_with_base_geographic_crs(
                0,
                base,
                datum,
                own.method(),
                unit,
                "",
            ));
        }
    }
    Ok(level)
}

/// To longitude and latitude on the system's own ellipsoid.
fn unproject(definition: &CrsDef) -> Result<Transform, String> {
    let build = || {
        let datum = Datum::new(definition.datum().ellipsoid(), DatumToWgs84::Identity)?;
        let geographic = CrsDef::Geographic(GeographicCrsDef::new(0, datum.clone(), ""));
        Transform::from_crs_defs(&definition.clone().with_datum(datum), &geographic)
    };
    build().map_err(|error| error.to_string())
}

fn shift(crs: &Crs, definition: &CrsDef, centre: DVec2) -> Result<Transform, String> {
    if definition.datum().declares_shift() {
        // Only this way in applies a shift that the text itself spells out.
        return proj_wkt::transform_from_crs_strings_horizontal(&crs.text, "EPSG:4326")
            .map_err(|error| error.to_string());
    }
    let place = convert(&unproject(definition)?, centre).unwrap_or(centre);
    let area = AreaOfInterest::geographic_point(Coord::new(in_first_turn(place).x, place.y));
    let options = SelectionOptions::new().with_area_of_interest(area);
    let wgs84 = proj_core::lookup_epsg(4326).ok_or("WGS84 is missing from the registry")?;
    let candidates = proj_core::operation_candidates_between_with_selection_options(
        definition, &wgs84, &options,
    );
    // One formula for the whole raster. A grid ends somewhere, and the ground would tear there.
    let formulas =
        candidates.into_iter().flatten().filter_map(|shift| shift.id.filter(|_| !shift.uses_grids));
    let build =
        |options| Transform::from_crs_defs_with_selection_options(definition, &wgs84, options);
    // The registry offers some that are meant for other coordinates. No datum is 2 km from another.
    let is_sane = |shift: &Transform| {
        convert(shift, centre).is_none_or(|shifted| {
            up_at(shifted).distance(up_at(place)) * Ellipsoid::WGS84.equatorial_radius_m < 2e3
        })
    };
    match formulas.filter_map(|id| build(options.clone().with_operation(id)).ok()).find(is_sane) {
        Some(shift) => Ok(shift),
        None => Some(build(options).map_err(|error| error.to_string())?)
            .filter(is_sane)
            .ok_or_else(|| "none fits this place".to_owned()),
    }
}

fn describe(shift: &Transform) -> Option<String> {
    let operation = shift.selected_operation();
    let accuracy_m = operation.accuracy.as_ref()?.meters;
    Some(format!("its datum is shifted by \"{}\", which is good to {accuracy_m} m", operation.name))
}
