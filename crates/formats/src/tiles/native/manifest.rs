//! What a set of our own tiles says of itself, under `"fathom"` in its JSON.

use bevy_fathom_core::{
    geo::{Ellipsoid, MapRect},
    source::{SampleGrid, SourceError},
    tree::{Shape, TileId},
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Result, reach_m};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub version: u64,
    /// Colours, and else heights.
    pub colors: bool,
    pub world: World,
    /// No tile is deeper.
    pub max_level: u8,
    pub regions: Vec<Region>,
    /// Whether a server has imagery beside these heights.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_imagery: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum World {
    RadiiM(f64, f64),
    SizeM(f64),
}

/// Where one layer has data.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// West, south, east and north.
    pub bounds: [f64; 4],
    pub spacing_m: f64,
}

impl Region {
    pub fn rect(&self) -> MapRect {
        let [west, south, east, north] = self.bounds;
        MapRect::new(west, south, east, north)
    }

    /// Whether its heights, or else its colours, can change a sample of the grid.
    pub fn reaches(&self, grid: &SampleGrid, as_heights: bool) -> bool {
        let reach_m = if as_heights { reach_m(grid, self.spacing_m) } else { grid.spacing_m() };
        grid.shape().gap_m(grid.bounds(), self.rect()) <= reach_m
    }
}

impl From<Shape> for World {
    fn from(shape: Shape) -> Self {
        match shape {
            Shape::Planet(body) => Self::RadiiM(body.equatorial_radius_m, body.polar_radius_m),
            flat => Self::SizeM(flat.tile_edge_m(0)),
        }
    }
}

impl Manifest {
    pub const VERSION: u64 = 1;
    const MAX_REGIONS: usize = 10_000;

    /// `None` if the JSON describes another kind of set.
    pub fn of(json: &Value) -> Result<Option<Self>> {
        let Some(version) = json["fathom"]["version"].as_u64() else { return Ok(None) };
        if version > Self::VERSION {
            return Err(super::too_new(version, Self::VERSION));
        }
        let damaged = |cause| SourceError::damaged(format!("its description is damaged: {cause}"));
        let manifest = Self::deserialize(&json["fathom"]).map_err(|e| damaged(e.to_string()))?;
        let is_sound =
            |region: &Region| region.spacing_m > 0.0 && region.rect().size().min_element() >= 0.0;
        let sound = manifest.shape().is_usable()
            && manifest.max_level <= TileId::MAX_LEVEL
            && manifest.regions.len() <= Self::MAX_REGIONS
            && manifest.regions.iter().all(is_sound);
        sound.then_some(Some(manifest)).ok_or_else(|| damaged("a size is out of range".into()))
    }

    pub fn shape(&self) -> Shape {
        match self.world {
            World::RadiiM(equatorial, polar) => Shape::Planet(Ellipsoid::new(equatorial, polar)),
            World::SizeM(size_m) => Shape::Flat { size_m },
        }
    }
}

/// A rectangle around all the regions, across the antimeridian if that is narrower.
pub fn union(shape: Shape, regions: &[Region]) -> Option<MapRect> {
    let around = |turn: &dyn Fn(f64) -> f64| {
        MapRect::holding(regions.iter().flat_map(
            |&Region { bounds: [west, south, east, north], .. }| {
                [(turn(west), south).into(), (turn(west) + (east - west), north).into()]
            },
        ))
    };
    if let Shape::Flat { .. } = shape {
        return around(&|west| west);
    }
    let plain = around(&|west| (west + 180.0).rem_euclid(360.0) - 180.0)?;
    let across = around(&|west| west.rem_euclid(360.0))?;
    let rect = if across.size().x + 1e-6 < plain.size().x { across } else { plain };
    let (west, east) = if rect.size().x < 360.0 { (rect.west, rect.east) } else { (-180.0, 180.0) };
    Some(MapRect::new(west, rect.south.max(-90.0), east, rect.north.min(90.0)))
}
