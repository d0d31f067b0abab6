//! Grows patches of coral in warm, shallow sea, and of other animals in the deep.

use bevy_color::Srgba;
use bevy_fathom_core::source::{Cover, MaterialId, PlantId, Topography, smoothstep};

/// The sine of the latitude at which the water is too cold.
const COLDEST: f32 = 0.48;
const DEPTHS_M: [f32; 2] = [1.6, 32.0];

/// `noises` are a broad one and a fine one, and `sines` are those of the latitudes. `shown` is 0 where
/// samples are too far apart for shallows.
pub(super) fn grow(
    ground: &Topography,
    [patches, grain]: [&[f32]; 2],
    sines: &[f32],
    shown: f32,
    cover: &mut [Cover],
) {
    for (n, (height_m, cover)) in ground.heights_m.iter().zip(cover).enumerate() {
        if *height_m < -2.0 * DEPTHS_M[1] {
            let density = 0.06 + 0.3 * smoothstep(0.5 + patches[n] + grain[n]);
            *cover = cover.with_plant(PlantId::CORAL, density);
        }
        if !(DEPTHS_M[0]..DEPTHS_M[1]).contains(&-height_m) || sines[n].abs() > COLDEST {
            continue;
        }
        let room =
            smoothstep(-height_m - DEPTHS_M[0]) * smoothstep((DEPTHS_M[1] + height_m) / 14.0);
        let warmth = smoothstep(12.0 * (COLDEST - sines[n].abs()));
        let reef = shown * room * warmth * smoothstep(0.9 + 0.5 * patches[n] + 3.5 * grain[n]);
        let rubble = (Cover::NONE.with_material(MaterialId::SCREE, 0.6 * reef))
            .with_plant(PlantId::CORAL, 0.75 * reef)
            .with_color(Srgba::new(0.47, 0.41, 0.33, 0.8 * reef));
        *cover = rubble.over(*cover);
    }
}
