//! The ground's colours as seen from above, for viewers that have no palette of their own.

use bevy_color::{ColorToComponents, ColorToPacked, LinearRgba, Mix, Srgba};
use bevy_fathom_core::{
    ramp_table,
    source::{SampleGrid, SourceError, over},
};
use bevy_math::{Vec3, Vec4};

use super::Atlas;

const STEPS: usize = 256;
/// East, south and up: from the north-west, as on a chart.
const LIGHT: Vec3 = Vec3::new(-0.5, -0.5, std::f32::consts::FRAC_1_SQRT_2);

struct Ramp([Srgba; STEPS], f32);

impl Ramp {
    fn new((table, range_m): ([Vec4; STEPS], f32)) -> Self {
        Self(table.map(|color| LinearRgba::from_vec4(color).into()), range_m)
    }

    fn at(&self, metres: f32) -> Srgba {
        let at = (metres / self.1).clamp(0.0, 1.0).sqrt() * (STEPS as f32 - 1.001);
        self.0[at as usize].mix(&self.0[at as usize + 1], at.fract())
    }
}

impl Atlas {
    /// The palette, land colours and imagery. A grid that is `shaded` has a border of one, which is
    /// left out, and square cells.
    pub(crate) async fn paint(
        &self,
        grid: &SampleGrid,
        shaded: bool,
    ) -> Result<Vec<[u8; 3]>, SourceError> {
        let (heights_m, _) = self.ground().sample_async(grid).await?;
        let (cover, _) = self.land_colors().sample_async(grid).await?;
        let (imagery, _) = self.imagery.layers.sample_async(grid).await?;
        let [land, sea] =
            [&self.palette.land, &self.palette.sea].map(|stops| Ramp::new(ramp_table(stops)));

        let (side, spacing_m) = (grid.side(), grid.spacing_m() as f32);
        // Slopes flatten as samples grow apart, and would soon not show.
        let per_m = (spacing_m / 20.0).max(1.0).powf(0.25) / (2.0 * spacing_m);
        let light = |n: usize| {
            let emphasis = if heights_m[n] < 0.0 { self.palette.sea_shading } else { 1.0 };
            let fall = |step: usize| (heights_m[n - step] - heights_m[n + step]) * per_m * emphasis;
            0.55 + 0.45 * Vec3::new(fall(1), fall(side), 1.0).normalize().dot(LIGHT) / LIGHT.z
        };
        let pixel = |n: usize| {
            let ground = match heights_m[n] {
                height_m if height_m < 0.0 => sea.at(-height_m),
                height_m => over(cover[n], land.at(height_m)),
            };
            let lit = ground.to_vec3() * if shaded { light(n).max(0.35) } else { 1.0 };
            over(imagery[n], Srgba::from_vec3(lit)).to_u8_array_no_alpha()
        };
        let inner = usize::from(shaded)..side - usize::from(shaded);
        Ok(inner
            .clone()
            .flat_map(|y| inner.clone().map(move |x| y * side + x))
            .map(pixel)
            .collect())
    }
}
