//! The ways in which a system is written down, reduced to those that the projection library reads.

use super::{Crs, SURVEY_FOOT_M, vertical_unit_m};

impl Crs {
    /// Takes an EPSG code, with or without a vertical one after `+`; WKT; a PROJ string; the
    /// keywords of an old Esri `.prj`; or `flat`.
    pub fn parse(text: &str) -> Self {
        let text = text.trim();
        let upper = text.to_ascii_uppercase();
        let codes = upper.strip_prefix("EPSG").unwrap_or(&upper).trim_start_matches([':', ' ']);
        let (code, vertical) = codes.split_once('+').map_or((codes, None), |(h, v)| (h, Some(v)));
        if let Ok(code) = code.trim().parse() {
            let vertical = vertical.and_then(|code| code.trim_start_matches("EPSG:").parse().ok());
            let crs = Self::epsg(code);
            return Self {
                vertical_unit_m: vertical.map(vertical_unit_m).or(crs.vertical_unit_m),
                ..crs
            };
        }
        if let Some(crs) = from_keywords(&upper) {
            return crs;
        }
        let vertical = block(text, &["VERT_CS[", "VERTCS[", "VERTCRS["]);
        let horizontal = block(text, &["PROJCS[", "PROJCRS[", "GEOGCS[", "GEOGCRS["]);
        let text = match (upper.as_str(), vertical.and(horizontal)) {
            ("FLAT", _) => "flat",
            (_, horizontal) => horizontal.unwrap_or(text),
        };
        Self { vertical_unit_m: vertical.and_then(unit_m), ..Self::of_text(with_usual_names(text)) }
    }
}

/// Esri has names of its own for some projections.
fn with_usual_names(wkt: &str) -> String {
    let renamed: [&[[&str; 2]]; 5] = [
        &[
            ["Stereographic_North_Pole", "Polar_Stereographic"],
            ["Standard_Parallel_1", "Latitude_Of_Origin"],
        ],
        &[
            ["Stereographic_South_Pole", "Polar_Stereographic"],
            ["Standard_Parallel_1", "Latitude_Of_Origin"],
        ],
        &[["Albers", "Albers_Equal_Area"]],
        &[["Gauss_Kruger", "Transverse_Mercator"]],
        &[["Hotine_Oblique_Mercator_Azimuth_Center", "Hotine_Oblique_Mercator_Variant_B"]],
    ];
    let wkt = wkt.replace("PROJECTION[\"Albers_Conic_Equal_Area\"", "PROJECTION[\"Albers\"");
    // Around a pole, both axes are said to point the same way.
    let wkt = [
        ["Easting\",NORTH]", "Easting\",EAST]"],
        ["Easting\",SOUTH]", "Easting\",EAST]"],
        ["Northing\",SOUTH]", "Northing\",NORTH]"],
    ]
    .iter()
    .fold(wkt, |wkt, [polar, usual]| wkt.replace(polar, usual));
    let changes = renamed
        .into_iter()
        .filter(|changes| wkt.contains(&format!("PROJECTION[\"{}\"", changes[0][0])))
        .flatten();
    changes.fold(wkt.clone(), |wkt, [theirs, usual]| {
        wkt.replace(&format!("[\"{theirs}\""), &format!("[\"{usual}\""))
    })
}

/// The EPSG code that WKT ends with, which is that of the whole system.
pub(super) fn stated_code(wkt: &str) -> Option<u32> {
    let plain = wkt.replace(|c: char| c.is_whitespace() || c == '"', "");
    let (start, code) = plain.strip_suffix("]]")?.rsplit_once("[EPSG,")?;
    code.parse().ok().filter(|_| start.ends_with("AUTHORITY") || start.ends_with("ID"))
}

/// The first WKT element that opens in one of the given ways, up to its closing bracket.
fn block<'a>(wkt: &'a str, openings: &[&str]) -> Option<&'a str> {
    let upper = wkt.to_ascii_uppercase();
    let rest = &wkt[openings.iter().filter_map(|opening| upper.find(opening)).min()?..];
    let (mut depth, mut quoted) = (0, false);
    let end = rest.bytes().position(|byte| {
        quoted ^= byte == b'"';
        depth += i32::from(!quoted && byte == b'[') - i32::from(!quoted && byte == b']');
        byte == b']' && depth == 0
    })?;
    Some(&rest[..=end])
}

fn unit_m(vertical: &str) -> Option<f64> {
    let plain = vertical.to_ascii_uppercase().replace(char::is_whitespace, "");
    let (_, factor) = block(&plain, &["UNIT["])?.split_once("\",")?;
    let unit_m: f64 = factor.split([',', ']']).next()?.parse().ok()?;
    let down = [",DOWN]", ",DOWN,", "\"DIRECTION\",-1"].iter().any(|mark| plain.contains(mark));
    Some(if down { -unit_m } else { unit_m })
}

/// ArcInfo's `.prj`, which still comes with many ASCII grids: a keyword and a value on each line.
fn from_keywords(upper: &str) -> Option<Crs> {
    let value = |keyword: &str| {
        upper.lines().find_map(|line| Some(line.trim().strip_prefix(keyword)?.trim()))
    };
    let (name, code) = match value("DATUM")? {
        "WGS84" | "WGE" => ("WGS84", 4326),
        "NAD83" | "NAR_C" => ("NAD83", 4269),
        "NAD27" | "NAS_C" => ("NAD27", 4267),
        _ => return None,
    };
    let crs = match (value("PROJECTION")?, value("UNITS")) {
        ("GEOGRAPHIC", None | Some("DD")) => Crs::epsg(code),
        ("UTM", None | Some("METERS")) => {
            let zone: i32 = value("ZONE")?.parse().ok()?;
            let [east_m, north_m] = ["XSHIFT", "YSHIFT"]
                .map(|name| value(name).map_or(Some(0.0), |shift| shift.parse::<f64>().ok()));
            if east_m? != 0.0 || ![0.0, 1e7].contains(&north_m?) {
                return None;
            }
            let south = if zone < 0 || north_m? == 1e7 { " +south" } else { "" };
            let text = format!("+proj=utm +zone={}{south} +datum={name}", zone.unsigned_abs());
            Crs::of_text(text).on_datum(Some(code))
        }
        _ => return None,
    };
    let vertical_unit_m = match value("ZUNITS") {
        Some("FEET") => Some(SURVEY_FOOT_M),
        // A number says how many of them make a metre.
        other => other
            .and_then(|count| count.parse().ok())
            .map(f64::recip)
            .filter(|unit_m| unit_m.is_normal()),
    };
    Some(Crs { vertical_unit_m, ..crs })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_may_be_written_in_any_usual_way() {
        for text in ["EPSG:32610", "epsg:32610", " 32610\r\n", "epsg32610", "EPSG::32610"] {
            assert_eq!(Crs::parse(text), Crs::epsg(32610), "{text}");
        }
        assert_eq!(Crs::parse("EPSG:4326+5715").vertical_unit_m, Some(-1.0));
    }

    #[test]
    fn the_vertical_part_of_wkt_is_split_off_and_read() {
        let level = r#"GEOGCS["a ] b",UNIT["Degree",0.017]]"#;
        for (vertical, unit_m) in [
            (r#"VERTCS["x",PARAMETER["Direction", -1.0],UNIT["Foot", 0.3048]]"#, -0.3048),
            (r#"VERT_CS["x",UNIT["metre",1,AUTHORITY["EPSG","9001"]],AXIS["Up",UP]]"#, 1.0),
        ] {
            let crs = Crs::parse(&format!("{level},{vertical}"));
            assert_eq!((crs.text.as_str(), crs.vertical_unit_m), (level, Some(unit_m)));
        }
    }

    #[test]
    fn old_esri_keywords_are_understood() {
        let crs = Crs::parse("Projection  UTM\r\nZone 10\r\nDatum NAD27\r\nZunits FEET\r\n");
        assert_eq!(crs.text, "+proj=utm +zone=10 +datum=NAD27");
        assert_eq!(crs.vertical_unit_m, Some(SURVEY_FOOT_M));
    }
}
