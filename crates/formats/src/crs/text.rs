//! Tells apart the ways in which a system is written down.

use super::{
    Conversion, Crs, Definition, SURVEY_FOOT_M, Vertical, proj_string, projjson, registry, wkt,
};

const MAX_BYTES: usize = 64 << 10;

impl Crs {
    /// Takes an EPSG code, with or without a vertical one after `+`; an OGC URN or URL; WKT;
    /// PROJJSON; a PROJ string; the keywords of an old Esri `.prj`; or `flat`.
    pub fn parse(text: &str) -> Self {
        let text = text.trim_matches(|c: char| c.is_whitespace() || c.is_control());
        let start = &text[..text.floor_char_boundary(1_000)];
        let summary = start.split_whitespace().collect::<Vec<_>>().join(" ");
        let upper = text.to_ascii_uppercase();
        let read = match () {
            _ if text.len() > MAX_BYTES => Err(wkt::OVER_LIMIT.to_owned()),
            _ if upper == "FLAT" => {
                let vertical = Vertical::default();
                return Self { summary: "flat".into(), horizontal: Ok(None), vertical };
            }
            _ if text.starts_with('{') => projjson::parse(text).and_then(|root| wkt::read(&root)),
            _ if upper.starts_with("+INIT=") || upper.starts_with("INIT=") => {
                return Self::parse(start.split(['=', ' ']).nth(1).unwrap_or_default());
            }
            _ if text.starts_with('+') || text.starts_with("proj=") => proj_string::read(text),
            _ => match from_codes(&upper) {
                Some(crs) => return crs,
                None => from_keywords(&upper)
                    .map_or_else(|| wkt::parse(text).and_then(|root| wkt::read(&root)), Ok),
            },
        };
        Self {
            summary: summary.chars().take(90).collect(),
            vertical: read.as_ref().map(|(_, vertical)| *vertical).unwrap_or_default(),
            horizontal: read.map(|(definition, _)| Some(definition)),
        }
    }
}

/// `EPSG:32610+5703`, `urn:ogc:def:crs,crs:EPSG::32610,crs:EPSG::5703` and the like.
fn from_codes(upper: &str) -> Option<Crs> {
    const WORDS: [&str; 13] = [
        "",
        "URN",
        "OGC",
        "X-OGC",
        "DEF",
        "CRS",
        "EPSG",
        "ESRI",
        "HTTP",
        "HTTPS",
        "WWW.OPENGIS.NET",
        "CRS-COMPOUND",
        "OSGEO",
    ];

    if ["CRS84", "CRS:84", "CRS84H"].iter().any(|name| upper.ends_with(name))
        || ["WGS84", "WGS 84"].contains(&upper)
    {
        return Some(Crs::epsg(if upper.ends_with('H') { 4979 } else { 4326 }));
    }
    let mut codes = Vec::new();
    for word in upper.split([':', '/', ',', '+', ' ', '?', '&', '=']) {
        let word = word.strip_prefix("EPSG").unwrap_or(word);
        // A smaller number is a version, or counts the parts.
        match word.parse::<u32>() {
            Ok(code) => codes.extend((code > 999).then_some(code)),
            Err(_) if WORDS.contains(&word) || word.starts_with(|c: char| c.is_ascii_digit()) => {}
            Err(_) => return None,
        }
    }
    match codes[..] {
        [code] => Some(Crs::epsg(code)),
        [code, vertical] => Some(Crs { vertical: registry::vertical(vertical), ..Crs::epsg(code) }),
        _ => None,
    }
}

/// ArcInfo's `.prj`, which still comes with many ASCII grids: a keyword and a value on each line.
fn from_keywords(upper: &str) -> Option<(Definition, Vertical)> {
    let value = |keyword: &str| {
        upper.lines().find_map(|line| Some(line.trim().strip_prefix(keyword)?.trim()))
    };
    let datum = registry::datum(match value("DATUM")? {
        "WGS84" | "WGE" => 6326,
        "NAD83" | "NAR_C" => 6269,
        "NAD27" | "NAS_C" => 6267,
        _ => return None,
    })?;
    let conversion = match (value("PROJECTION")?, value("UNITS")) {
        ("GEOGRAPHIC", None | Some("DD")) => None,
        ("UTM", None | Some("METERS")) => {
            let zone: f64 = value("ZONE")?.parse().ok()?;
            let [east_m, north_m] = ["XSHIFT", "YSHIFT"]
                .map(|name| value(name).map_or(Some(0.0), |shift| shift.parse::<f64>().ok()));
            if east_m? != 0.0 || ![0.0, 1e7].contains(&north_m?) {
                return None;
            }
            Some(Conversion::utm(zone.abs(), zone < 0.0 || north_m? == 1e7))
        }
        _ => return None,
    };
    let unit_m = match value("ZUNITS") {
        Some("FEET") => Some(SURVEY_FOOT_M),
        // A number says how many of them make a metre.
        other => other
            .and_then(|count| count.parse().ok())
            .map(f64::recip)
            .filter(|unit_m| unit_m.is_normal()),
    };
    Some((Definition::new(datum, conversion), Vertical { unit_m, is_above_ellipsoid: false }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_may_be_written_in_any_usual_way() {
        for text in [
            "EPSG:32610",
            "epsg:32610",
            " 32610\r\n",
            "epsg32610",
            "EPSG::32610",
            "+init=epsg:32610 +no_defs",
            "urn:ogc:def:crs:EPSG:6.12:32610",
            "http://www.opengis.net/def/crs/EPSG/0/32610",
        ] {
            assert_eq!(Crs::parse(text), Crs::epsg(32610), "{text}");
        }
        for text in ["EPSG:4326+5715", "urn:ogc:def:crs,crs:EPSG::32610,crs:EPSG::10151"] {
            assert_eq!(Crs::parse(text).vertical.unit_m, Some(-1.0), "{text}");
        }
    }

    #[test]
    fn the_vertical_part_of_wkt_is_read() {
        let level = r#"GEOGCS["a ] b",DATUM["",SPHEROID["",6378137,0]],UNIT["Degree",0.017]]"#;
        for (vertical, unit_m, is_above_ellipsoid) in [
            (r#"VERTCS["x",PARAMETER["Direction", -1.0],UNIT["Foot", 0.3048]]"#, -0.3048, false),
            (r#"VERT_CS["x",UNIT["metre",1,AUTHORITY["EPSG","9001"]],AXIS["Up",UP]]"#, 1.0, false),
            (r#"VERT_CS["x",VERT_DATUM["x",2002],UNIT["metre",1]]"#, 1.0, true),
            (r#"VERTCS["x",DATUM["x",SPHEROID["",6378137,0]],UNIT["Meter",1]]"#, 1.0, true),
        ] {
            let crs = Crs::parse(&format!("{level},{vertical}"));
            assert_eq!(crs.horizontal, Crs::parse(level).horizontal);
            assert_eq!(crs.vertical, Vertical { unit_m: Some(unit_m), is_above_ellipsoid });
        }
    }

    #[test]
    fn old_esri_keywords_are_understood() {
        let crs = Crs::parse("Projection  UTM\r\nZone 10\r\nDatum NAD27\r\nZunits FEET\r\n");
        assert_eq!(crs.horizontal, Crs::parse("+proj=utm +zone=10 +datum=NAD27").horizontal);
        assert_eq!(crs.vertical.unit_m, Some(SURVEY_FOOT_M));
    }
}
