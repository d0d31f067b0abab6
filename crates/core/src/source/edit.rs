//! Changes to the ground, and the layer that makes them.

use std::sync::Arc;

use bevy_math::{DVec2, DVec3, FloatExt};
use bevy_reflect::Reflect;

use super::{Coverage, SampleGrid, Source, SourceError, smoothstep};
use crate::{
    geo::Place,
    tree::{Bounds, Shape, TEXELS, TileId},
};

/// A round change to the ground. `TerrainEdits` applies it.
///
/// One whose radius is not positive, or whose numbers are not finite, does nothing.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::source::edit"]
#[non_exhaustive]
pub struct Edit {
    /// Its centre, in [map coordinates](Place::map).
    pub map: DVec2,
    /// Its size, as its kind has it.
    pub radius_m: f64,
    /// What it does.
    pub kind: EditKind,
}

/// What an [`Edit`] does.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::source::edit"]
#[non_exhaustive]
pub enum EditKind {
    /// A mound that ends at the radius.
    Raise {
        /// At the centre. Negative makes a hollow.
        by_m: f64,
    },
    /// Level ground out to the radius, and a bank beyond it that is 0.6 times as wide.
    Flatten {
        /// Above sea level.
        height_m: f64,
    },
    /// A bowl, whose rim lies at the radius and ends at 1.6 times that.
    Crater {
        /// How far the centre sinks. The rim rises by about a fifth as much.
        depth_m: f64,
    },
}

/// In radii: where a bank or a rim ends.
const OUTER: f32 = 1.6;

impl Edit {
    /// A mound around a place, or a hollow if `by_m` is negative.
    pub fn raise(place: Place, radius_m: f64, by_m: f64) -> Self {
        Self { map: place.map, radius_m, kind: EditKind::Raise { by_m } }
    }

    /// Level ground at the place's own height.
    pub fn flatten(place: Place, radius_m: f64) -> Self {
        Self { map: place.map, radius_m, kind: EditKind::Flatten { height_m: place.height_m } }
    }

    /// A bowl with a rim.
    pub fn crater(place: Place, radius_m: f64, depth_m: f64) -> Self {
        Self { map: place.map, radius_m, kind: EditKind::Crater { depth_m } }
    }

    pub(crate) fn amount_m(&self) -> f64 {
        let (EditKind::Raise { by_m: amount_m }
        | EditKind::Flatten { height_m: amount_m }
        | EditKind::Crater { depth_m: amount_m }) = self.kind;
        amount_m
    }

    pub(crate) fn is_usable(&self) -> bool {
        self.map.is_finite()
            && self.radius_m > 0.0
            && self.radius_m.is_finite()
            && self.amount_m().is_finite()
    }

    /// The new height at a distance from the centre, in radii.
    fn shaped(&self, height_m: f32, radii: f32) -> f32 {
        let (amount_m, outer) =
            (self.amount_m() as f32, smoothstep((OUTER - radii) / (OUTER - 1.0)));
        match self.kind {
            EditKind::Raise { .. } => height_m + amount_m * (1.0 - radii * radii).max(0.0).powi(2),
            EditKind::Flatten { .. } => height_m.lerp(amount_m, outer),
            EditKind::Crater { .. } => {
                let (bowl, rim) = (1.25 * radii * radii - 1.0, 0.25 * outer * outer);
                height_m + amount_m * bowl.lerp(rim, smoothstep((radii - 0.85) / 0.25))
            }
        }
    }
}

/// An edit, with its centre at sea level in the body frame.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stamp {
    edit: Edit,
    centre: DVec3,
    reach_m: f64,
}

/// Edits as a source, in the order in which they were made.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct EditLayer(Arc<[Stamp]>);

impl EditLayer {
    pub fn new(shape: Shape, edits: &[Edit]) -> Self {
        let stamp = |&edit: &Edit| {
            let radii = if matches!(edit.kind, EditKind::Raise { .. }) { 1.0 } else { OUTER };
            let centre = shape.to_body(Place { map: edit.map, height_m: 0.0 });
            Stamp { edit, centre, reach_m: edit.radius_m * f64::from(radii) }
        };
        Self(edits.iter().filter(|edit| edit.is_usable()).map(stamp).collect())
    }

    /// The edits, of either, outside which the two give the same ground.
    pub fn differences(&self, other: &Self) -> Self {
        if Arc::ptr_eq(&self.0, &other.0) {
            return Self::default();
        }
        let start = self.0.iter().zip(&*other.0).take_while(|(a, b)| a == b).count();
        let (own, others) = (&self.0[start..], &other.0[start..]);
        let end = own.iter().rev().zip(others.iter().rev()).take_while(|(a, b)| a == b).count();
        Self([&own[..own.len() - end], &others[..others.len() - end]].concat().into())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether any of a tile's samples, those of its border included, may be changed.
    pub fn touches(&self, shape: Shape, tile: TileId) -> bool {
        let bounds = Bounds::new(shape, tile, [0.0; 2]);
        let border_m = 2.0 * shape.tile_edge_m(tile.level()) / f64::from(TEXELS);
        self.0.iter().any(|stamp| bounds.distance_m(stamp.centre) <= stamp.reach_m + border_m)
    }

    fn near(&self, grid: &SampleGrid) -> impl Iterator<Item = &Stamp> {
        let (centre, radius_m) = grid.sphere();
        self.0.iter().filter(move |stamp| stamp.centre.distance(centre) <= stamp.reach_m + radius_m)
    }
}

impl Source for EditLayer {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let finest_m = self.near(grid).map(|stamp| stamp.edit.radius_m / 12.0).reduce(f64::min);
        finest_m.map_or(Coverage::None, |spacing_m| Coverage::Partial { spacing_m })
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        let offsets = grid.offsets();
        for Stamp { edit, centre, reach_m } in self.near(grid) {
            // One that is smaller than a sample would show as a spike, or not at all.
            let share = smoothstep((edit.radius_m / grid.spacing_m()) as f32 - 0.5);
            let centre = (centre - offsets.centre).as_vec3();
            for (n, height_m) in heights_m.iter_mut().enumerate().filter(|_| share > 0.0) {
                let distance_m = offsets.get(n).distance(centre);
                if distance_m < *reach_m as f32 {
                    let shaped_m = edit.shaped(*height_m, distance_m / edit.radius_m as f32);
                    *height_m = height_m.lerp(shaped_m, share);
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{geo::Ellipsoid, source::SourceStack, testing::seeded, tile::TileBuilder};

    proptest! {
        #![proptest_config(seeded(60))]

        #[test]
        fn a_tile_that_the_differences_do_not_touch_is_the_same(
            lon in -180.0..180.0, lat in -90.0..90.0f64, level in 2..20u8, kind in 0..3usize,
            [size, east, north] in [0.01..0.6, -1.0..1.0, -1.0..1.0f64],
        ) {
            let shape = Shape::Planet(Ellipsoid::WGS84);
            let (edge_m, place) = (shape.tile_edge_m(level), Place::geodetic(lon, lat, 40.0));
            let beside = shape.to_place(shape.local_frame(place).to_body(DVec3::new(east, 0.0, north) * edge_m));
            let kept = Edit::flatten(place, edge_m);
            let added = [Edit::raise(beside, size * edge_m, 9.0), Edit::flatten(beside.at_height(7.0), size * edge_m), Edit::crater(beside, size * edge_m, 9.0)][kind];
            let [before, after] = [&[kept][..], &[added, kept]].map(|edits| EditLayer::new(shape, edits));
            let differences = before.differences(&after);
            prop_assert_eq!(differences.0.len(), 1);
            prop_assert!(differences.touches(shape, shape.tile_at(beside, level)));
            for tile in shape.tile_at(place, level).surroundings().filter(|&tile| !differences.touches(shape, tile)) {
                let [a, b] = [&before, &after].map(|layer| SourceStack::new().with(layer.clone()).sample(&TileBuilder::grid(shape, tile)));
                prop_assert!(a.unwrap() == b.unwrap());
            }
        }
    }
}
