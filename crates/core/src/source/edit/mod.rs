//! Changes to the ground, and the layer that makes them.

mod align;
mod file;
mod layer;
#[cfg(test)]
mod tests;

use bevy_math::{DVec2, FloatExt};
use bevy_reflect::Reflect;

pub use self::{
    file::{edits_from_json, edits_to_json},
    layer::EditLayer,
};
use super::{patches::Lanes, smoothstep};
use crate::geo::Place;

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

    fn amount_m(&self) -> f64 {
        let (EditKind::Raise { by_m: amount_m }
        | EditKind::Flatten { height_m: amount_m }
        | EditKind::Crater { depth_m: amount_m }) = self.kind;
        amount_m
    }

    fn is_usable(&self) -> bool {
        self.map.is_finite()
            && self.radius_m > 0.0
            && self.radius_m.is_finite()
            && self.amount_m().is_finite()
    }

    fn reach_m(&self) -> f64 {
        let radii = if matches!(self.kind, EditKind::Raise { .. }) { 1.0 } else { OUTER };
        self.radius_m * f64::from(radii)
    }

    /// Equal for equal edits, even those with a NaN.
    #[inline]
    fn bits(&self) -> [u64; 5] {
        let kind = match self.kind {
            EditKind::Raise { .. } => 0.0,
            EditKind::Flatten { .. } => 1.0,
            EditKind::Crater { .. } => 2.0,
        };
        [self.map.x, self.map.y, self.radius_m, self.amount_m(), kind].map(f64::to_bits)
    }

    /// Adds a share of it to the scale and the offset of heights, at distances from its centre.
    fn fold_into(&self, [scales, offsets_m]: &mut [Lanes; 2], radii: &Lanes, share: f32) {
        let amount_m = self.amount_m() as f32;
        let outer = |radii: f32| smoothstep((OUTER - radii) / (OUTER - 1.0));
        let lanes = scales.iter_mut().zip(offsets_m).zip(radii);
        match self.kind {
            EditKind::Raise { .. } => lanes.for_each(|((_, offset_m), radii)| {
                *offset_m += share * amount_m * (1.0 - radii * radii).max(0.0).powi(2);
            }),
            EditKind::Flatten { .. } => lanes.for_each(|((scale, offset_m), &radii)| {
                let weight = share * outer(radii);
                *scale *= 1.0 - weight;
                *offset_m = *offset_m * (1.0 - weight) + amount_m * weight;
                // Numbers next to zero are slow.
                *scale = if *scale < 1e-9 { 0.0 } else { *scale };
            }),
            EditKind::Crater { .. } => lanes.for_each(|((_, offset_m), &radii)| {
                let (near, rim) = (radii.min(OUTER), 0.25 * outer(radii).powi(2));
                let bowl = 1.25 * near * near - 1.0;
                *offset_m += share * amount_m * rim.lerp(bowl, smoothstep((1.1 - radii) / 0.25));
            }),
        }
    }
}
