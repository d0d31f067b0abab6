//! Models in a map's coordinates. Four million metres north of the equator, an `f32` tells only
//! quarters of a metre apart.

use bevy_math::DVec3;

use crate::Builder;

/// Nearer than this to zero, an `f32` holds a millimetre.
const FAR: f64 = 1e4;
/// A model is moved if that gains it this many times the precision.
const GAIN: f64 = 64.0;

impl Builder {
    /// Chooses the round numbers to take from these positions before they become `f32`s, and notes
    /// them. An axis that loses nothing as it is stays where it is.
    pub(super) fn choose_origin(&mut self, positions: impl Iterator<Item = DVec3>) -> DVec3 {
        let mut positions = positions.filter(|at| at.is_finite()).peekable();
        let Some(&first) = positions.peek().filter(|at| at.abs().max_element() > FAR) else {
            return DVec3::ZERO;
        };
        let (min, max, loss) =
            positions.fold((first, first, DVec3::ZERO), |(min, max, loss), at| {
                (min.min(at), max.max(at), loss.max((at - at.as_vec3().as_dvec3()).abs()))
            });
        let centre = min.midpoint(max).round();
        let far = DVec3::splat(FAR.max(GAIN * (max - min).max_element()));
        let is_moved =
            centre.abs().cmpgt(far) & loss.cmpgt(DVec3::ZERO) & centre.as_vec3().is_finite_mask();
        let origin = DVec3::select(is_moved, centre, DVec3::ZERO);
        if is_moved.any() {
            let DVec3 { x, y, z } = origin;
            self.note(format!("it lies far from zero, so {x}, {y}, {z} is taken from its coordinates to keep their precision"));
        }
        self.model.origin = origin;
        origin
    }
}
