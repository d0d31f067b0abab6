//! Well-known text: versions 1 and 2, and Esri's dialect.

mod syntax;

pub(super) use self::syntax::{Node, OVER_LIMIT, parse};
use super::{
    Conversion, Datum, Definition, Figure, Helmert, Method, Parameter, Vertical, WEB_MERCATOR,
    definition::Identity, normal, proj_string, registry,
};

const PROJECTED: &str = "PROJCS PROJCRS PROJECTEDCRS";
const GEOGRAPHIC: &str = "GEOGCS GEOGCRS GEOGRAPHICCRS GEODCRS GEODETICCRS BASEGEOGCRS BASEGEODCRS";
const VERTICAL: &str = "VERT_CS VERTCS VERTCRS VERTICALCRS";
const DATUM: &str = "DATUM GEODETICDATUM TRF ENSEMBLE";
const UNIT: &str = "UNIT LENGTHUNIT ANGLEUNIT SCALEUNIT";

pub(super) fn read(root: &Node) -> Result<(Definition, Vertical), String> {
    let system = (root.find(PROJECTED).or_else(|| root.find(GEOGRAPHIC)))
        .ok_or("it is not an EPSG code, a PROJ string, or WKT that is geographic or projected")?;
    if root.find("DERIVINGCONVERSION").is_some() {
        return Err("it is derived from another, as by a rotated pole".into());
    }
    let registered = || registry::horizontal(code(system)?).ok();
    let mut definition = match horizontal(system) {
        Ok(definition) => definition,
        Err(cause) => registered().ok_or(cause)?,
    };
    if !matches!(definition.datum.identity, Identity::Registered(_))
        && let Some(known) =
            registered().filter(|own| own.datum.figure.is_like(definition.datum.figure))
    {
        definition.datum.identity = known.datum.identity;
    }
    definition.datum.to_wgs84 = definition.datum.to_wgs84.or_else(|| bound_shift(root));
    definition.name = match code(system) {
        Some(code) => format!("EPSG:{code} ({:.200})", system.text(0)),
        None => format!("{:.200}", system.text(0)),
    };
    Ok((definition, vertical(root, system)))
}

fn code(node: &Node) -> Option<u32> {
    let mut ids = node.all("AUTHORITY ID");
    ids.find(|id| id.text(0).eq_ignore_ascii_case("EPSG"))?.text(1).parse().ok()
}

/// A node's own unit, in metres or radians.
fn unit(node: &Node) -> Option<f64> {
    node.child(UNIT)?.number(1)
}

/// The unit of a system's first axis.
fn axis_unit(system: &Node) -> Option<f64> {
    unit(system).or_else(|| unit(system.child("AXIS")?))
}

/// Units of angle are written with too few digits to be exact.
fn in_degrees(radians: f64) -> f64 {
    let degrees = radians.to_degrees();
    [1.0, 0.9].into_iter().find(|usual| (degrees - usual).abs() < 1e-5).unwrap_or(degrees)
}

fn horizontal(system: &Node) -> Result<Definition, String> {
    let base = system.child(GEOGRAPHIC).unwrap_or(system);
    let angle_deg = axis_unit(base).map_or(1.0, in_degrees);
    let datum = datum(base, angle_deg)?;
    let ways: Vec<u8> = (system.all("AXIS").take(2))
        .filter_map(|axis| axis.text(1).bytes().next().map(|way| way.to_ascii_lowercase()))
        .collect();
    if !system.is(PROJECTED) {
        return match ways.iter().all(|way| b"en".contains(way)) {
            true => Ok(Definition { unit: angle_deg, ..Definition::new(datum, None) }),
            false => Err("its axes are not longitude east and latitude north".into()),
        };
    }
    // GDAL adds a PROJ string where version 1 has no words for a projection.
    if let Some(extension) = system.all("EXTENSION").find(|own| own.text(0) == "PROJ4") {
        let (own, _) = proj_string::read(extension.text(1))?;
        return Ok(if own.datum.figure.is_like(datum.figure) {
            Definition { datum, ..own }
        } else {
            own
        });
    }
    let unit_m = axis_unit(system).unwrap_or(1.0);
    let conversion = conversion(system, angle_deg, unit_m)?;
    let is_east = |way| b"ew".contains(&way);
    let esri =
        |name: &str| system.all("PARAMETER").find(|own| normal(own.text(0)) == name)?.number(1);
    let axes = match ways[..] {
        // Around a pole, both are said to point along meridians.
        [first, second] if is_east(first) != is_east(second) => [first, second],
        _ if conversion.method == Method::Krovak && esri("xyplanerotation") == Some(0.0) => *b"sw",
        _ => conversion.method.usual_axes(),
    };
    Ok(Definition { unit: unit_m, axes, ..Definition::new(datum, Some(conversion)) })
}

fn datum(base: &Node, angle_deg: f64) -> Result<Datum, String> {
    let own = base.child(DATUM).ok_or("it has no datum")?;
    let ellipsoid = own.child("SPHEROID ELLIPSOID").ok_or("it has no ellipsoid")?;
    let major = ellipsoid.number(1).ok_or("its ellipsoid has no size")?;
    let figure = Figure::new(major * unit(ellipsoid).unwrap_or(1.0), ellipsoid.number(2), None);
    // Writers of version 1 differ on whether the meridian is in degrees or in the system's unit.
    let meridian_deg = base.child("PRIMEM PRIMEMERIDIAN").and_then(|meridian| {
        let usual_deg = if base.is("GEOGCS") { 1.0 } else { angle_deg };
        match meridian.number(1)? * unit(meridian).map_or(usual_deg, in_degrees) {
            0.0 => None,
            stated if angle_deg == 1.0 => Some(stated),
            stated => registry::meridian_named_deg(meridian.text(0)).or(Some(stated)),
        }
    });
    let to_wgs84 = own.child("TOWGS84").and_then(|shift| {
        Helmert::of(&(0..shift.values.len()).map(|n| shift.number(n)).collect::<Option<Vec<_>>>()?)
    });
    let stated = Datum { meridian_deg: meridian_deg.unwrap_or(0.0), to_wgs84, ..Datum::of(figure) };
    let registered = (code(own).and_then(registry::datum))
        .or_else(|| Some(registry::horizontal(code(base)?).ok()?.datum))
        .filter(|known| known.figure.is_like(figure));
    Ok(match registered {
        Some(known) => Datum { identity: known.identity, ..stated },
        None => stated.named([own.text(0), base.text(0)]),
    })
}

fn conversion(system: &Node, angle_deg: f64, unit_m: f64) -> Result<Conversion, String> {
    let holder = system.child("CONVERSION").unwrap_or(system);
    let name = holder.child("METHOD PROJECTION").ok_or("it has no projection")?.text(0);
    let mut conversion = Conversion::new(Method::named(name)?);
    // Its WKT often spells out Mercator on the ellipsoid, which it is not.
    let title = normal(system.text(0));
    if conversion.method == Method::Mercator
        && (code(system).is_some_and(|code| WEB_MERCATOR.contains(&code))
            || ["pseudomercator", "webmercator", "popularvisuali", "googlemaps"]
                .iter()
                .any(|word| title.contains(word)))
    {
        conversion.method = Method::WebMercator;
    }
    for node in holder.all("PARAMETER") {
        let value =
            node.number(1).ok_or_else(|| format!("its {:.60} is no number", node.text(0)))?;
        match Parameter::named(node.text(0)) {
            Some(own) if own.is_angle() => {
                conversion.set(own, value * unit(node).map_or(angle_deg, in_degrees));
            }
            Some(own) if own.is_length() => {
                conversion.set(own, value * unit(node).unwrap_or(unit_m))
            }
            Some(own) => conversion.set(own, value * unit(node).unwrap_or(1.0)),
            // Krovak's cone is always the same.
            None if value == 0.0 || conversion.method == Method::Krovak => {}
            None => return Err(format!("its parameter {:.60} is not supported", node.text(0))),
        }
    }
    Ok(conversion)
}

/// Version 2 wraps a system in a `BOUNDCRS` to give its shift.
fn bound_shift(root: &Node) -> Option<Helmert> {
    let bound = root.find("BOUNDCRS").filter(|bound| bound.find(DATUM).is_some())?;
    let target = datum(bound.child("TARGETCRS")?.child(GEOGRAPHIC)?, 1.0).ok()?;
    let shift =
        bound.child("ABRIDGEDTRANSFORMATION").filter(|_| target.figure.is_like(Figure::WGS84))?;
    let value = |name: &str, usual: f64| {
        let node = shift.all("PARAMETER").find(|node| normal(node.text(0)) == name)?;
        Some(node.number(1)? * unit(node).map_or(1.0, |unit| unit / usual))
    };
    let is_frame = normal(shift.child("METHOD")?.text(0)).contains("coordinateframe");
    let [x, y, z] = ["x", "y", "z"].map(|axis| value(&format!("{axis}axistranslation"), 1.0));
    let [about_x, about_y, about_z] = ["x", "y", "z"].map(|axis| {
        let seconds = value(&format!("{axis}axisrotation"), (1.0 / 3_600f64).to_radians());
        seconds.unwrap_or(0.0) * if is_frame { -1.0 } else { 1.0 }
    });
    // With no unit, it is the factor itself.
    let scale = shift.all("PARAMETER").find(|node| normal(node.text(0)) == "scaledifference");
    let scale = scale.and_then(|node| {
        Some(unit(node).map_or(node.number(1)? - 1.0, |unit| unit * node.number(1).unwrap_or(0.0)))
    });
    Some(Helmert([x?, y?, z?, about_x, about_y, about_z, scale.unwrap_or(0.0) * 1e6]))
}

fn vertical(root: &Node, system: &Node) -> Vertical {
    let Some(own) = root.find(VERTICAL) else {
        let third = system.all("AXIS").nth(2);
        let is_above_ellipsoid = third.is_some()
            || system.child("LINUNIT").is_some()
            || code(system)
                .is_some_and(|code| code != 4326 && registry::vertical(code).is_above_ellipsoid);
        return Vertical { unit_m: third.and_then(unit), is_above_ellipsoid };
    };
    let is_down = own.all("AXIS").any(|axis| axis.text(1).eq_ignore_ascii_case("down"))
        || (own.all("PARAMETER"))
            .any(|own| normal(own.text(0)) == "direction" && own.number(1) == Some(-1.0));
    let is_ellipsoidal = |datum: &Node| {
        datum.is("DATUM")
            || datum.text(1) == "2002"
            || normal(datum.text(0)).starts_with("ellipsoid")
    };
    Vertical {
        unit_m: Some(axis_unit(own).unwrap_or(1.0) * if is_down { -1.0 } else { 1.0 }),
        is_above_ellipsoid: own.all("DATUM VERT_DATUM VDATUM").any(is_ellipsoidal),
    }
}
