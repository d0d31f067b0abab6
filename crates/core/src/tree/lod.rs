//! What selection knows of a tile: its box and its error.

use std::sync::Arc;

use bevy_math::{DVec3, UVec2};

use super::{Area, Bounds, CELLS, NOMINAL_CELLS, Shape, Stride, TileId};

/// Intervals between the samples along a tile's edge. There are 129 samples, or 131 with the border.
#[doc(hidden)]
pub const TEXELS: u32 = 128;

/// How much a texel's width counts as error. Blur offends less than a misplaced outline.
const TEXEL_ERROR: f64 = 0.75;
/// The change of slope from one texel to the next that shows plainly in the lighting.
const VISIBLE_DISPARITY: f64 = 0.02;
/// Ground that is seen at an angle with less than this sine has several texels to a pixel, in
/// depth. The blur of its lighting then counts for less, down to [`EDGE_ON_SHARE`].
const OBLIQUE_SINE: f64 = 0.25;
const EDGE_ON_SHARE: f64 = 0.35;
/// A mesh may always stray by this share of the lighting's error. A finer one would cost more
/// triangles than an earlier split costs tiles.
const MESH_SHARE: f64 = 0.7;
/// How far a mesh may stray, in texels, once its texture has all that the data holds. A viewer who
/// could see that splits the tile, so more would add a level of tiles to all rough ground.
const LAST_MESH_ERROR: f64 = 0.2;
/// The same of a mesh that is coarser than the nominal one, which only smooth ground can have.
const LAST_COARSE_MESH_ERROR: f64 = TEXEL_ERROR;
/// Less than a millimetre is not worth more triangles.
const NEGLIGIBLE_M: f64 = 1e-3;

/// What a build measures of a tile. Unlike its [`LodInfo`], it depends on no setting.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TileMetrics {
    /// The lowest and the highest ground in each sixteenth of the tile, row by row.
    pub parts_m: [[f32; 2]; 16],
    /// How far the mesh of each [`Stride`] strays from the samples.
    pub mesh_errors_m: [f32; Stride::ALL.len()],
    /// A slope that little of the tile exceeds.
    pub slope: f32,
    /// How much the slope changes from one texel to the next.
    pub disparity: f32,
    /// The spacing of the finest heights that the sources have here, and of the finest colours.
    pub relief_spacing_m: f32,
    pub color_spacing_m: f32,
}

impl TileMetrics {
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
        Self { parts_m, mesh_errors_m: self.mesh_errors_m.map(|error_m| error_m / 2.0), ..*self }
    }
}

/// The settings that turn [`TileMetrics`] into an [`LodInfo`].
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct LodSettings {
    pub shape: Shape,
    pub exaggeration: f64,
    /// Whether flat ground is left coarse, with fewer tiles and fewer triangles in each.
    pub disparity: bool,
    /// Tiles of this level stay on screen however near a viewer comes.
    pub max_level: u8,
    /// An area, and the mesh spacing at which detail stops outside it.
    pub interest: Option<(Arc<Area>, f64)>,
    /// The mesh spacing of colliders. Curved ground is refined to it, whatever the data's spacing.
    pub collider_cell_m: Option<f64>,
    /// Whether a tile is just its centre at sea level, as in Granlund's benchmark.
    pub as_points: bool,
}

/// What the choice of a level of detail (LOD) needs to know of a tile: its box and its errors.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct LodInfo {
    pub bounds: Bounds,
    /// The lowest and the highest that the tile's descendants are likely to be drawn.
    pub bottom_m: f64,
    pub top_m: f64,
    pub edge_m: f64,
    /// Of the mesh and the colours. Zero where children would add nothing to those.
    pub error_m: f64,
    /// The same of the lighting, as seen from above.
    lighting_error_m: f64,
    /// As drawn.
    slope: f64,
    /// Of the coarsest mesh that calls for no earlier split than the textures do.
    pub stride: Stride,
    /// What is left of a boundary that is placed by distance: less than 1 on flat ground.
    pub share: f64,
}

impl LodInfo {
    /// The tile's error for a viewer at a position.
    #[inline]
    pub fn error_from_m(&self, position: DVec3) -> f64 {
        if self.lighting_error_m <= self.error_m || self.slope >= OBLIQUE_SINE {
            return self.error_m.max(self.lighting_error_m);
        }
        let sine = self.bounds.steepest_sight(position) + self.slope;
        self.error_m.max(self.lighting_error_m * foreshortening(sine))
    }
}

fn foreshortening(sine: f64) -> f64 {
    (sine / OBLIQUE_SINE).clamp(EDGE_ON_SHARE, 1.0)
}

fn only_if(condition: bool, value: f64) -> f64 {
    if condition { value } else { 0.0 }
}

impl LodSettings {
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            exaggeration: 1.0,
            disparity: true,
            max_level: TileId::MAX_LEVEL,
            interest: None,
            collider_cell_m: None,
            as_points: false,
        }
    }

    pub fn lod(&self, tile: TileId, metrics: &TileMetrics) -> LodInfo {
        let edge_m = self.shape.tile_edge_m(tile.level());
        let texel_m = edge_m / f64::from(TEXELS);
        let [low_m, high_m] =
            metrics.heights_m().map(|height| f64::from(height) * self.exaggeration);
        let mut bounds = Bounds::new(self.shape, tile, [low_m, high_m]);
        if self.as_points {
            bounds.half_size = DVec3::ZERO;
        }
        // Two samples to each of the data's are enough to follow the curve between those.
        let wanted_m = f64::from(metrics.relief_spacing_m) / 2.0;

        // Ground is known to be flat only once the samples are near the data's own spacing, and a
        // shore needs its texels however flat it is.
        let judged = self.disparity && texel_m < 16.0 * wanted_m && (low_m > 0.0 || high_m < 0.0);
        let disparity = f64::from(metrics.disparity) * self.exaggeration / VISIBLE_DISPARITY;
        let unflatness = if judged { disparity.min(1.0) } else { 1.0 };
        let colors = only_if(texel_m > f64::from(metrics.color_spacing_m), 1.0);
        let lighting_m = only_if(texel_m > wanted_m, texel_m * TEXEL_ERROR * unflatness);
        let colors_m = texel_m * TEXEL_ERROR * colors;
        let slope = if self.disparity { f64::from(metrics.slope) * self.exaggeration } else { 1.0 };

        let outside_m = self.spacing_outside_m(tile, edge_m);
        let mesh = Mesh { lod_settings: self, metrics, edge_m, wanted_m };
        let textures_m = colors_m.max(lighting_m * foreshortening(slope).max(MESH_SHARE));
        let allowed_m = |stride| {
            let last =
                if stride > Stride::NOMINAL { LAST_COARSE_MESH_ERROR } else { LAST_MESH_ERROR };
            textures_m.max(only_if(texel_m <= wanted_m, texel_m * last))
        };
        let stride = match self.disparity {
            true if tile.level() >= self.max_level => {
                mesh.coarsest(|_| 0.0, outside_m).max(Stride::NOMINAL)
            }
            true => mesh.coarsest(allowed_m, outside_m),
            false => Stride::FINEST,
        };
        // A cliff has the same error at every level. The cap stops splitting once cells are a
        // few pixels wide, which also bounds the number of tiles for any data.
        let mesh_m = mesh.relief_m(stride).min(mesh.cell_m(stride) / 2.0) + mesh.sag_m(stride);

        let can_split = tile.level() < TileId::MAX_LEVEL && outside_m.is_none();
        let [error_m, lighting_error_m] =
            [mesh_m.max(colors_m), lighting_m].map(|error_m| only_if(can_split, error_m));
        LodInfo {
            bounds,
            bottom_m: low_m - mesh.relief_m(Stride::NOMINAL),
            top_m: high_m + mesh.relief_m(Stride::NOMINAL),
            edge_m,
            error_m,
            lighting_error_m,
            slope,
            stride,
            share: only_if(error_m.max(lighting_error_m) > 0.0, unflatness.max(colors)),
        }
    }

    /// The spacing at which detail stops, if the tile has reached it outside the area of interest.
    fn spacing_outside_m(&self, tile: TileId, edge_m: f64) -> Option<f64> {
        let (area, outside_m) = self.interest.as_ref()?;
        (edge_m / f64::from(NOMINAL_CELLS) <= *outside_m && !area.touches(self.shape, tile))
            .then_some(*outside_m)
    }
}

/// The errors of a tile's meshes.
struct Mesh<'a> {
    lod_settings: &'a LodSettings,
    metrics: &'a TileMetrics,
    edge_m: f64,
    /// Cells of this size have all that the data holds.
    wanted_m: f64,
}

impl Mesh<'_> {
    fn cell_m(&self, stride: Stride) -> f64 {
        self.edge_m / f64::from(CELLS / stride.cells())
    }

    /// How far it strays from the samples.
    fn strays_m(&self, stride: Stride) -> f64 {
        f64::from(self.metrics.mesh_errors_m[stride.index()]) * self.lod_settings.exaggeration
    }

    /// The same, if that counts.
    fn relief_m(&self, stride: Stride) -> f64 {
        let (strays_m, collider_cell_m) =
            (self.strays_m(stride), self.lod_settings.collider_cell_m);
        let cell_m = self.cell_m(stride);
        let misleads = collider_cell_m.is_some_and(|finest_m| cell_m > finest_m && strays_m > 0.01);
        only_if(cell_m > self.wanted_m || misleads, strays_m)
    }

    /// How far its triangles cut under the planet's curve. That of a coarse mesh counts four times,
    /// since long straight edges show on the horizon, and all of the ground is too low.
    fn sag_m(&self, stride: Stride) -> f64 {
        let sag_m = self.cell_m(stride).powi(2) * self.lod_settings.shape.curvature_per_m() / 4.0;
        only_if(sag_m > NEGLIGIBLE_M, if stride > Stride::NOMINAL { 4.0 * sag_m } else { sag_m })
    }

    /// The coarsest stride with no more than an error, or else with cells of a size.
    fn coarsest(&self, allowed_m: impl Fn(Stride) -> f64, enough_m: Option<f64>) -> Stride {
        let will_do = |&stride: &Stride| {
            let relief_m = if stride > Stride::NOMINAL {
                self.strays_m(stride)
            } else {
                self.relief_m(stride)
            };
            relief_m + self.sag_m(stride) <= allowed_m(stride).max(NEGLIGIBLE_M)
                || enough_m.is_some_and(|enough_m| self.cell_m(stride) <= enough_m)
        };
        Stride::ALL.into_iter().rev().find(will_do).unwrap_or(Stride::FINEST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::Place;

    const SHAPE: Shape = Shape::Flat { size_m: 1_280.0 };
    const ROUGH: TileMetrics = TileMetrics {
        parts_m: [[5.0, 9.0]; 16],
        mesh_errors_m: [0.1, 0.2, 0.4, 0.8, 1.6],
        slope: 1.0,
        disparity: 1.0,
        relief_spacing_m: 1.0,
        color_spacing_m: f32::INFINITY,
    };

    fn lod(level: u8, metrics: TileMetrics) -> LodInfo {
        LodSettings::new(SHAPE).lod(SHAPE.tile_at(Place::default(), level), &metrics)
    }

    #[test]
    fn the_error_ends_where_the_data_does_and_shrinks_on_flat_ground() {
        let error_m = |level, metrics| lod(level, metrics).error_from_m(DVec3::Y * 1e4) as f32;
        assert_eq!([0, 4, 5, 6].map(|level| error_m(level, ROUGH)), [7.5, 0.468_75, 0.1, 0.0]);

        let flat = TileMetrics { mesh_errors_m: [0.0; 5], disparity: 0.0, slope: 0.0, ..ROUGH };
        assert_eq!(error_m(0, flat), 7.5, "a small feature may lie between these samples");
        assert_eq!(error_m(1, flat), 0.0);
        assert!(error_m(1, TileMetrics { parts_m: [[-0.1, 0.1]; 16], ..flat }) > 0.0, "a shore");
        assert!(error_m(1, TileMetrics { color_spacing_m: 1.0, ..flat }) > 0.0, "a picture");
    }

    #[test]
    fn triangles_follow_the_shape_and_never_call_for_an_earlier_split() {
        let cells = |level| CELLS / lod(level, ROUGH).stride.cells();
        assert_eq!([0, 2, 3, 4, 5, 7].map(cells), [4, 4, 8, 16, 64, 32]);
        for lod in (0..5).map(|level| lod(level, ROUGH)) {
            assert!(lod.error_m <= lod.lighting_error_m);
        }
    }

    #[test]
    fn only_the_lighting_of_gentle_ground_counts_for_less_when_seen_edge_on() {
        let share = |metrics| {
            let [level, above] =
                [DVec3::X, DVec3::Y].map(|at| lod(0, metrics).error_from_m(at * 1e4));
            level / above
        };
        let gentle = TileMetrics { mesh_errors_m: [0.0; 5], slope: 0.01, ..ROUGH };
        assert_eq!(share(gentle), EDGE_ON_SHARE);
        assert_eq!([share(ROUGH), share(TileMetrics { color_spacing_m: 1.0, ..gentle })], [1.0; 2]);
    }
}
