//! GeoVRML's `GeoElevationGrid`: heights in rows from the south, placed on the Earth.

use bevy_math::{DVec2, UVec2};

use super::Node;

pub struct GeoGrid<'a> {
    pub epsg: u32,
    /// The south-western sample, and the steps from it, east and north.
    pub origin: DVec2,
    pub step: DVec2,
    pub size: UVec2,
    /// Row by row from the south, before `yScale`.
    pub heights_m: &'a [f64],
}

impl<'a> GeoGrid<'a> {
    pub fn of(node: &'a Node) -> Result<Self, String> {
        let system: Vec<&str> = node.strings("geoSystem").iter().map(String::as_str).collect();
        let zone = system.iter().find_map(|word| word.strip_prefix('Z')?.parse::<u32>().ok());
        let is_known = |word: &&str| {
            word.starts_with('Z')
                || word.ends_with("_first")
                || ["WE", "WGS84", "N", "S"].contains(word)
        };
        let epsg = match (system.first().copied().unwrap_or("GD"), zone) {
            _ if !system.iter().skip(1).all(is_known) => None,
            ("GD" | "GDC", _) => Some(4_326),
            ("UTM", Some(zone @ 1..=60)) => {
                Some(zone + if system.contains(&"S") { 32_700 } else { 32_600 })
            }
            _ => None,
        };
        let epsg = epsg.ok_or_else(|| {
            format!("its geoSystem, {:.60}, is not GD or UTM on WGS84", system.join(" "))
        })?;
        let first =
            DVec2::from(node.doubles("geoGridOrigin").first_chunk().copied().unwrap_or_default());
        let is_east_first =
            system.iter().any(|word| ["longitude_first", "easting_first"].contains(word));
        let step = DVec2::from(
            ["xSpacing", "zSpacing"]
                .map(|field| node.doubles(field).first().copied().unwrap_or(1.0)),
        );
        let size = UVec2::from(
            ["xDimension", "zDimension"]
                .map(|field| node.numbers(field).first().map_or(0, |&count| count as u32)),
        );
        let heights_m = node.numbers("height").get(..size.as_usizevec2().element_product());
        match heights_m.filter(|_| size.min_element() >= 2 && step.min_element() > 0.0) {
            Some(heights_m) => Ok(Self {
                epsg,
                origin: if is_east_first { first } else { DVec2::new(first.y, first.x) },
                step,
                size,
                heights_m,
            }),
            None => Err(format!(
                "its {} heights do not fill {} x {} samples, {step} apart",
                node.numbers("height").len(),
                size.x,
                size.y
            )),
        }
    }
}
