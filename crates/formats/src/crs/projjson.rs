//! PROJJSON, which has the structure of WKT 2 and is read as that.

use serde_json::Value;

use super::wkt::Node;

/// Each member that matters, with its keyword in WKT. A system's keyword comes from its type.
const MEMBERS: [(&str, &str); 15] = [
    ("base_crs", "BASEGEOGCRS"),
    ("datum", "DATUM"),
    ("datum_ensemble", "DATUM"),
    ("ellipsoid", "ELLIPSOID"),
    ("prime_meridian", "PRIMEM"),
    ("conversion", "CONVERSION"),
    ("transformation", "ABRIDGEDTRANSFORMATION"),
    ("method", "METHOD"),
    ("parameters", "PARAMETER"),
    ("axis", "AXIS"),
    ("unit", "UNIT"),
    ("id", "ID"),
    ("components", ""),
    ("source_crs", ""),
    ("target_crs", "TARGETCRS"),
];

pub(super) fn parse(text: &str) -> Result<Node, String> {
    let json = serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}"))?;
    Ok(Node { children: vec![node("", &json)], ..Node::default() })
}

/// In metres, radians, or parts of one.
fn factor(unit: &Value) -> f64 {
    let named = if unit == "degree" { 1f64.to_radians() } else { 1.0 };
    unit["conversion_factor"].as_f64().unwrap_or(named)
}

/// A number that may come with a unit. One that does not is in the unit `usual`.
fn measure(json: &Value, usual: f64) -> Option<f64> {
    json.as_f64().or_else(|| Some(json["value"].as_f64()? * factor(&json["unit"]) / usual))
}

fn node(keyword: &str, json: &Value) -> Node {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let keyword = match (keyword, json["type"].as_str().unwrap_or_default()) {
        ("TARGETCRS", _) => {
            return Node {
                keyword: keyword.into(),
                values: Vec::new(),
                children: vec![node("", json)],
            };
        }
        ("DATUM", "VerticalReferenceFrame" | "DynamicVerticalReferenceFrame") => "VDATUM",
        ("", "GeographicCRS" | "GeodeticCRS") => "GEOGCRS",
        ("", "ProjectedCRS") => "PROJCRS",
        ("", "VerticalCRS") => "VERTCRS",
        ("", "BoundCRS") => "BOUNDCRS",
        ("", kind) if kind.starts_with("Derived") => "DERIVINGCONVERSION",
        _ => keyword,
    };
    let mut values = vec![json["name"].as_str().unwrap_or_default().to_owned()];
    let mut children = Vec::new();
    match keyword {
        "ID" => values = vec![text(&json["authority"]), text(&json["code"])],
        "UNIT" => values.push(factor(json).to_string()),
        "AXIS" => values.push(text(&json["direction"])),
        "PARAMETER" => values.push(text(&json["value"])),
        "PRIMEM" => {
            values
                .extend(measure(&json["longitude"], 1f64.to_radians()).map(|own| own.to_string()));
            children.push(node("UNIT", &"degree".into()));
        }
        "ELLIPSOID" => {
            let [major_m, radius_m, minor_m] = ["semi_major_axis", "radius", "semi_minor_axis"]
                .map(|key| measure(&json[key], 1.0));
            let major_m = major_m.or(radius_m).unwrap_or(f64::NAN);
            let figure = super::Figure::new(major_m, json["inverse_flattening"].as_f64(), minor_m);
            values.extend([major_m, figure.inverse_flattening].map(|own| own.to_string()));
        }
        _ => {}
    }
    for (key, keyword) in MEMBERS {
        match if key == "axis" { &json["coordinate_system"][key] } else { &json[key] } {
            Value::Null => {}
            Value::Array(all) => children.extend(all.iter().map(|own| node(keyword, own))),
            own => children.push(node(keyword, own)),
        }
    }
    // WKT has the meridian beside the datum.
    if let own @ Value::Object(_) = &json["datum"]["prime_meridian"] {
        children.push(node("PRIMEM", own));
    }
    Node { keyword: keyword.into(), values, children }
}
