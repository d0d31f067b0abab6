//! What a feature's properties say of its look: the simplestyle keys, a name and a height.

use bevy::color::{Alpha, Srgba};
use bevy_fathom_formats::crs::FOOT_M;

use super::Entry;

const STOREY_M: f64 = 3.0;

pub(super) struct Style {
    pub marker: Srgba,
    pub stroke: Srgba,
    pub stroke_px: f32,
    pub fill: Srgba,
    /// For a building: how far its areas rise, and the colour that it names.
    pub extrusion: Option<(f64, Option<Srgba>)>,
}

impl Entry {
    fn property(&self, names: &[&str]) -> Option<&str> {
        let named = |name: &&str| {
            self.properties
                .iter()
                .find(|(own, value)| own.eq_ignore_ascii_case(name) && !value.trim().is_empty())
        };
        names.iter().find_map(named).map(|(_, value)| value.trim())
    }

    /// A unit may follow it.
    fn number(&self, names: &[&str]) -> Option<f64> {
        let text = self.property(names)?;
        let number = text
            .trim_end_matches(|c: char| !c.is_ascii_digit())
            .replace(',', ".")
            .parse::<f64>()
            .ok()?;
        Some(number * if text.ends_with("ft") || text.ends_with('\'') { FOOT_M } else { 1.0 })
            .filter(|number| (0.0..1e5).contains(number))
    }

    pub fn name(&self) -> Option<&str> {
        let is_a_name = |(key, _): &&(String, String)| key.to_ascii_lowercase().contains("name");
        self.property(&["name", "title", "label"])
            .or_else(|| self.property(&[&self.properties.iter().find(is_a_name)?.0]))
    }

    pub fn style(&self, usual: Srgba) -> Style {
        let color = |names: &[&str]| Srgba::hex(self.property(names)?).ok();
        let share = |name, usual| self.number(&[name]).map_or(usual, |share| share.min(1.0) as f32);
        let storeys_m = || {
            self.number(&["building:levels", "levels", "num_floors"]).map(|count| count * STOREY_M)
        };
        let is_building = self.property(&["building"]).is_some_and(|kind| kind != "no");
        let height_m = self
            .number(&["height", "render_height", "building:height"])
            .or_else(storeys_m)
            .or(is_building.then_some(2.0 * STOREY_M));
        Style {
            marker: color(&["marker-color", "color"]).unwrap_or(usual),
            stroke: color(&["stroke", "color", "fill"])
                .unwrap_or(usual)
                .with_alpha(share("stroke-opacity", 1.0)),
            stroke_px: self.number(&["stroke-width"]).map_or(2.0, |width| width.min(32.0) as f32),
            fill: color(&["fill", "color"]).unwrap_or(usual).with_alpha(share("fill-opacity", 0.3)),
            extrusion: height_m
                .filter(|&height_m| height_m > 0.0)
                .map(|height_m| (height_m, color(&["fill", "color"]))),
        }
    }
}
