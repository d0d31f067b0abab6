//! Colours laid on one another.

use super::wait;
use bevy_color::{ColorToComponents, Mix, Srgba};

use super::{Coverage, Fetched, Fetching, Result, SampleGrid, Source};

/// `top` laid over `below`, both with straight alpha.
#[doc(hidden)]
#[inline]
pub fn over(top: Srgba, below: Srgba) -> Srgba {
    let alpha = top.alpha + below.alpha * (1.0 - top.alpha);
    let share = if alpha > 0.0 { top.alpha / alpha } else { 1.0 };
    Srgba { alpha, ..below.mix(&top, share) }
}

/// A source through which the layers below show.
#[doc(hidden)]
pub struct Faded<S> {
    pub source: S,
    pub opacity: f32,
}

impl<S: Source<Sample = Srgba>> Source for Faded<S> {
    type Sample = Srgba;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.source.coverage(grid).partial()
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<()> {
        wait(self.fetch(grid))?.paint(colors)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, Srgba> {
        Box::pin(async move {
            let fetched = self.source.fetch(grid).await?;
            Ok(Fetched::new(fetched.coverage().partial(), move |colors: &mut [Srgba]| {
                let mut painted = colors.to_vec();
                fetched.paint(&mut painted)?;
                for (color, full) in colors.iter_mut().zip(painted).filter(|(_, c)| is_finite(c)) {
                    let alpha = color.alpha + (full.alpha - color.alpha) * self.opacity;
                    let share = if alpha > 0.0 { full.alpha * self.opacity / alpha } else { 1.0 };
                    *color = Srgba { alpha, ..color.mix(&full, share) };
                }
                Ok(())
            }))
        })
    }
}

#[inline]
pub(super) fn is_finite(color: &Srgba) -> bool {
    color.to_vec4().is_finite()
}

#[cfg(test)]
mod tests {
    use bevy_color::ColorToComponents;
    use proptest::prelude::*;

    use super::*;
    use crate::{geo::Place, source::Procedural, testing::seeded, tree::Shape};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn opacity_multiplies_a_layer_s_alpha(top in [0.1f32..1.0, 0.1..1.0, 0.1..1.0, 0.1..1.0], below in [0.0f32..1.0, 0.0..1.0, 0.0..1.0, 0.0..1.0], opacity in 0.1f32..1.0) {
            let [top, below] = [top, below].map(Srgba::from_f32_array);
            let faded = Faded { source: Procedural::from_map(1.0, move |_| top), opacity };
            let mut colors = [below];
            faded.paint(&SampleGrid::point(Shape::Flat { size_m: 9.0 }, Place::default()), &mut colors).unwrap();
            let expected = over(Srgba { alpha: top.alpha * opacity, ..top }, below);
            prop_assert!(colors[0].to_vec4().abs_diff_eq(expected.to_vec4(), 1e-4));
        }
    }
}
