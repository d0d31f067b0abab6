//! The JSON that tells a client of a set: TileJSON 3.0, Cesium's `layer.json`, and ours.

use bevy_fathom_core::{
    geo::{MapRect, unwrap_lon},
    tree::Shape,
};
use bevy_fathom_formats::tiles::{
    Tiling,
    native::{Manifest, ROOT_ZOOM, Region, union},
};
use bevy_math::{DVec2, I64Vec2};
use serde_json::{Value, json};

use super::{Atlas, TileFormat};

/// A mesh set goes on for this many tiles around a region, so that it coarsens by degrees.
const MESH_MARGIN: i64 = 2;

#[doc(hidden)]
pub fn escape_html(text: &str) -> String {
    let marks = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    marks.into_iter().fold(text.to_owned(), |text, (mark, entity)| text.replace(mark, entity))
}

impl Atlas {
    /// For a server whose root is at `base_url`, which has no slash at its end.
    #[doc(hidden)]
    pub fn describe(&self, format: TileFormat, base_url: &str) -> Value {
        let regions = self.regions(format);
        let useful = regions.iter().map(|region| self.useful_zoom(format, region)).max();
        let highest =
            useful.filter(|_| format.tiling().is_some()).unwrap_or(format.zoom_at(u8::MAX));
        let mut json = self.metadata(format, &regions, highest);
        let (name, (ending, _)) = (format.name(), format.file_type());
        let tiles = match format.tiling() {
            Some(Tiling::Mercator) => format!("{base_url}/{name}/{{z}}/{{x}}/{{y}}.{ending}"),
            Some(Tiling::Geodetic) => format!("{{z}}/{{x}}/{{y}}.{ending}"),
            None => format!("{name}/{{z}}/{{x}}/{{y}}.{ending}"),
        };
        (json["tilejson"], json["tiles"]) = (json!("3.0.0"), json!([tiles]));
        if format.tiling().is_none() {
            json["fathom"]["families"] = format!("{name}/{{z}}/{{x}}/{{y}}.family").into();
            json["fathom"]["pose"] = "pose".into();
        }
        if format == TileFormat::Fathom && self.has(TileFormat::FathomImagery) {
            json["fathom"]["has_imagery"] = true.into();
        }
        if format == TileFormat::Cesium {
            json["format"] = "quantized-mesh-1.0".into();
            (json["scheme"], json["projection"]) = ("tms".into(), "EPSG:4326".into());
            // Cesium itself takes every set to be above the ellipsoid.
            json["heights_above"] = "sea level".into();
            json["extensions"] = json!(["octvertexnormals"]);
            json["available"] = (0..=highest).map(|zoom| self.available(&regions, zoom)).collect();
        }
        json
    }

    /// What a server's JSON and an archive's have in common.
    pub(crate) fn metadata(
        &self,
        format: TileFormat,
        regions: &[Region],
        highest_zoom: u8,
    ) -> Value {
        let mut bounds = match self.shape {
            Shape::Planet(_) => union(self.shape, regions).unwrap_or(MapRect::PLANET),
            _ => MapRect::PLANET,
        };
        let focus = self
            .bounds()
            .filter(|_| bounds == MapRect::PLANET && format.tiling().is_some())
            .unwrap_or(bounds);
        // TileJSON has no way to cross the antimeridian.
        if bounds.east > 180.0 {
            (bounds.west, bounds.east) = (-180.0, 180.0);
        }
        let world = format.tiling().map_or(MapRect::PLANET, Tiling::world);
        let lat = |lat_deg: f64| lat_deg.clamp(world.south, world.north);
        let lowest_zoom = format.zoom_at(0);
        let zoom =
            ((360.0 / focus.size().max_element()).log2() as u8).min(highest_zoom).max(lowest_zoom);
        let mut json = json!({
            "name": format.name(),
            "format": format.file_type().0,
            "scheme": "xyz",
            "minzoom": lowest_zoom,
            "maxzoom": highest_zoom,
            "bounds": [bounds.west, lat(bounds.south), bounds.east, lat(bounds.north)],
            "center": [unwrap_lon(focus.center().x, 0.0), lat(focus.center().y), zoom],
        });
        // Viewers put it into their page as it is.
        if let Some(credits) = self.credits() {
            json["attribution"] = escape_html(&credits).into();
        }
        match format.tiling() {
            Some(Tiling::Mercator) => json["tileSize"] = super::address::PIXELS.into(),
            Some(Tiling::Geodetic) => {}
            None => {
                json["fathom"] = json!(Manifest {
                    version: Manifest::VERSION,
                    colors: format != TileFormat::Fathom,
                    world: self.shape.into(),
                    max_level: highest_zoom - ROOT_ZOOM,
                    regions: regions.to_vec(),
                    has_imagery: false,
                });
            }
        }
        if format == TileFormat::Terrarium {
            json["encoding"] = "terrarium".into();
        }
        json
    }

    /// The mesh tiles of one zoom, in whole families of four, with rows counted from the south.
    #[doc(hidden)]
    pub fn available(&self, regions: &[Region], zoom: u8) -> Value {
        let counts = Tiling::Geodetic.counts(zoom).as_i64vec2();
        let tile_at = |lon: f64, lat: f64| {
            (DVec2::new(lon + 180.0, lat + 90.0) / 180.0 * counts.y as f64).floor().as_i64vec2()
        };
        let mut ranges = Vec::new();
        for region in
            regions.iter().filter(|region| zoom <= self.useful_zoom(TileFormat::Cesium, region))
        {
            let [west, south, east, north] = region.bounds;
            let (first, last) = (
                (tile_at(west, south) - MESH_MARGIN) & !1,
                (tile_at(east, north) + MESH_MARGIN) | 1,
            );
            for turn in -2..=2 {
                let shift = I64Vec2::X * turn * counts.x;
                let (first, last) =
                    ((first + shift).max(I64Vec2::ZERO), (last + shift).min(counts - 1));
                let holds = |(min, max): &(I64Vec2, I64Vec2)| {
                    min.cmple(first).all() && max.cmpge(last).all()
                };
                if first.cmple(last).all() && !ranges.iter().any(holds) {
                    ranges
                        .retain(|(min, max)| !(first.cmple(*min).all() && last.cmpge(*max).all()));
                    ranges.push((first, last));
                }
            }
        }
        let range = |(first, last): (I64Vec2, I64Vec2)| json!({ "startX": first.x, "startY": first.y, "endX": last.x, "endY": last.y });
        ranges.into_iter().map(range).collect()
    }
}
