//! Axes whose cells are not evenly spaced, such as a Gaussian grid's latitudes.

use bevy_math::DVec2;

/// The centres of the cells along each axis, if that is uneven, in rising order. The grid itself is
/// given even coordinates between the same ends, and is stretched to these as it is placed.
pub struct UnevenAxes(pub(crate) [Option<Vec<f64>>; 2]);

impl UnevenAxes {
    pub(super) fn to_true(&self, even: DVec2) -> DVec2 {
        self.each(even, |centres, step, even| {
            let index = (even - centres[0]) / step;
            let before = (index as usize).min(centres.len() - 2);
            centres[before] + (centres[before + 1] - centres[before]) * (index - before as f64)
        })
    }

    pub(super) fn to_even(&self, point: DVec2) -> DVec2 {
        self.each(point, |centres, step, at| {
            let before = centres.partition_point(|&own| own <= at).clamp(1, centres.len() - 1) - 1;
            let share = (at - centres[before]) / (centres[before + 1] - centres[before]);
            centres[0] + step * (before as f64 + share)
        })
    }

    /// `convert` is given an axis's centres, its even step and a coordinate.
    fn each(&self, point: DVec2, convert: impl Fn(&[f64], f64, f64) -> f64) -> DVec2 {
        DVec2::from([0, 1].map(|axis| match self.0[axis].as_deref() {
            Some(centres @ [first, .., last]) => {
                convert(centres, (last - first) / (centres.len() - 1) as f64, point[axis])
            }
            _ => point[axis],
        }))
    }
}
