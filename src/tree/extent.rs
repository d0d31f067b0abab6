//! What selection knows of a tile: its box and its error.

use std::sync::Arc;

use bevy::math::{DVec3, UVec2};

use super::{Area, Bounds, Shape, TileId};

/// Mesh cells along a tile's edge.
pub(crate) const CELLS: u32 = 32;
/// Texels along a tile's edge. Lighting is therefore four times as fine as the mesh.
pub(crate) const TEXELS: u32 = 128;

/// How much a texel's width counts as error. Blur offends less than a misplaced outline.
const TEXEL_ERROR: f64 = 0.75;
/// The change of slope from one texel to the next that shows plainly in the lighting.
const VISIBLE_DISPARITY: f64 = 0.02;

/// What building a tile tells about it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Metrics {
    /// The lowest and the highest ground in each sixteenth of the tile, row by row.
    pub parts_m: [[f32; 2]; 16],
    /// How far the mesh strays from the samples.
    pub mesh_error_m: f32,
    /// How much the slope changes from one texel to the next.
    pub disparity: f32,
    /// The spacing of the finest heights that the sources have here, and of the finest colours.
    pub relief_spacing_m: f32,
    pub color_spacing_m: f32,
}

impl Metrics {
    pub fn heights_m(&self) -> [f32; 2] {
        let widen = |[low, high]: [f32; 2], part: &[f32; 2]| [low.min(part[0]), high.max(part[1])];
        self.parts_m.iter().fold([f32::MAX, f32::MIN], widen)
    }

    /// A guess at a child that has not been built.
    pub fn of_quarter(&self, quadrant: UVec2) -> Self {
        let parts_m = std::array::from_fn(|n| {
            let part = quadrant * 2 + UVec2::new(n as u32 % 4, n as u32 / 4) / 2;
            self.parts_m[(part.y * 4 + part.x) as usize]
        });
        Self { parts_m, mesh_error_m: self.mesh_error_m / 2.0, ..*self }
    }
}

/// The settings that turn [`Metrics`] into an [`Extent`].
#[derive(Clone, Debug)]
pub(crate) struct Shaping {
    pub shape: Shape,
    pub exaggeration: f64,
    /// Whether flat ground is left coarse.
    pub disparity: bool,
    /// An area, and the mesh spacing at which detail stops outside it.
    pub interest: Option<(Arc<Area>, f64)>,
    /// The mesh spacing of colliders. Curved ground is refined to it, whatever the data's spacing.
    pub collider_cell_m: Option<f64>,
    /// Whether a tile is just its centre at sea level, as in Granlund's benchmark.
    pub as_points: bool,
}

/// A tile as selection sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub bounds: Bounds,
    /// The highest that the tile's descendants are likely to be drawn.
    pub top_m: f64,
    pub edge_m: f64,
    /// Zero where children would add nothing.
    pub error_m: f64,
    /// What is left of a boundary that is placed by distance: less than 1 on flat ground.
    pub share: f64,
}

impl Shaping {
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            exaggeration: 1.0,
            disparity: true,
            interest: None,
            collider_cell_m: None,
            as_points: false,
        }
    }

    pub fn extent(&self, tile: TileId, metrics: &Metrics) -> Extent {
        /// Less than a millimetre is not worth four more tiles.
        const NEGLIGIBLE_M: f64 = 1e-3;

        let edge_m = self.shape.tile_edge_m(tile.level());
        let (cell_m, texel_m) = (edge_m / f64::from(CELLS), edge_m / f64::from(TEXELS));
        let [low_m, high_m] =
            metrics.heights_m().map(|height| f64::from(height) * self.exaggeration);
        let mut bounds = Bounds::new(self.shape, tile, [low_m, high_m]);
        if self.as_points {
            bounds.half_size = DVec3::ZERO;
        }

        // Two samples to each of the data's are enough to follow the curve between those.
        let wanted_m = f64::from(metrics.relief_spacing_m) / 2.0;
        let only_if = |condition: bool, value: f64| if condition { value } else { 0.0 };
        let strays_m = f64::from(metrics.mesh_error_m) * self.exaggeration;
        let misleads =
            self.collider_cell_m.is_some_and(|finest_m| cell_m > finest_m && strays_m > 0.01);
        let relief_m = only_if(cell_m > wanted_m || misleads, strays_m);
        let sag_m = cell_m * cell_m * self.shape.curvature_per_m() / 4.0;
        // A cliff has the same error at every level. The cap stops splitting once cells are a
        // few pixels wide, which also bounds the number of tiles for any data.
        let mesh_m = relief_m.min(cell_m / 2.0) + only_if(sag_m > NEGLIGIBLE_M, sag_m);

        // Ground is known to be flat only once the samples are near the data's own spacing, and a
        // shore needs its texels however flat it is.
        let judged = self.disparity && texel_m < 16.0 * wanted_m && (low_m > 0.0 || high_m < 0.0);
        let disparity = f64::from(metrics.disparity) * self.exaggeration / VISIBLE_DISPARITY;
        let unflatness = if judged { disparity.min(1.0) } else { 1.0 };
        let colors = only_if(texel_m > f64::from(metrics.color_spacing_m), 1.0);
        let texture_m = texel_m * TEXEL_ERROR * only_if(texel_m > wanted_m, unflatness).max(colors);

        let capped = self.interest.as_ref().is_some_and(|(area, outside_m)| {
            cell_m <= *outside_m && !area.touches(self.shape, tile)
        });
        let error_m = only_if(tile.level() < TileId::MAX_LEVEL && !capped, mesh_m.max(texture_m));
        let share = only_if(error_m > 0.0, unflatness.max(colors));
        Extent { bounds, top_m: high_m + relief_m, edge_m, error_m, share }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::Place;

    #[test]
    fn the_error_ends_where_the_data_does_and_shrinks_on_flat_ground() {
        let shape = Shape::Flat { size_m: 1_280.0 };
        let rough = Metrics {
            parts_m: [[5.0, 9.0]; 16],
            mesh_error_m: 0.1,
            disparity: 1.0,
            relief_spacing_m: 1.0,
            color_spacing_m: f32::INFINITY,
        };
        let error_m = |level, metrics| {
            Shaping::new(shape).extent(shape.tile_at(Place::default(), level), &metrics).error_m
                as f32
        };
        assert_eq!(
            [0, 4, 5, 6, 7].map(|level| error_m(level, rough)),
            [7.5, 0.468_75, 0.1, 0.1, 0.0]
        );

        let flat = Metrics { mesh_error_m: 0.0, disparity: 0.0, ..rough };
        assert_eq!(error_m(0, flat), 7.5, "a small feature may lie between these samples");
        assert_eq!(error_m(1, flat), 0.0);
        assert!(error_m(1, Metrics { parts_m: [[-0.1, 0.1]; 16], ..flat }) > 0.0, "a shore");
        assert!(error_m(1, Metrics { color_spacing_m: 1.0, ..flat }) > 0.0, "a picture");
    }
}
