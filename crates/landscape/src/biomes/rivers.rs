//! Puts water in the rivers that erosion has made, where the land is neither desert nor frozen.

use bevy_color::Srgba;
use bevy_fathom_core::source::{Cover, MaterialId, Topography, smoothstep};

const EDGE: f32 = Cover::WATERS_EDGE;
const BED: Srgba = Srgba::rgb(0.3, 0.28, 0.2);
/// Its water and its wooded banks together.
const AFAR: Srgba = Srgba::rgb(0.17, 0.25, 0.24);
const GRAVEL: Srgba = Srgba::rgb(0.46, 0.44, 0.38);

pub(super) fn fill(ground: &Topography, spacing_m: f32, cover: &mut [Cover]) {
    let samples = ground.streams.iter().zip(&ground.slopes).zip(&ground.heights_m).zip(cover);
    for (((stream, slope), height_m), cover) in samples {
        // One that is narrower than a sample is drawn wider, until it is too narrow to see.
        let half_m = stream.half_width_m.max(0.75 * spacing_m);
        let shown = smoothstep(8.0 * stream.half_width_m / spacing_m - 0.4);
        let inside_m = stream.inside_m() + half_m - stream.half_width_m;
        let bank_m = (0.2 * half_m).max(1.5).max(0.6 * spacing_m);
        if inside_m < -bank_m || shown == 0.0 || *height_m < 0.0 {
            continue;
        }
        let [grass, forest, scree, rock, snow] = [
            MaterialId::GRASS,
            MaterialId::FOREST_FLOOR,
            MaterialId::SCREE,
            MaterialId::ROCK,
            MaterialId::SNOW,
        ]
        .map(|id| cover.material(id));
        // A large river carries on over stones, and across the beach at its mouth.
        let carried = stream.half_width_m / 25.0 * (scree + rock + smoothstep(3.0 - height_m));
        // It lies on the ground, so it must not lie on much of a slope.
        let flowing = smoothstep(8.0 * (grass + forest) + carried - 2.0 * snow - 0.6)
            * smoothstep(3.0 - 10.0 * slope);
        let water = (EDGE + inside_m / (0.9 * half_m).max(2.5 * spacing_m)).clamp(0.0, 1.0)
            * flowing
            * shown;
        let share = smoothstep(1.0 + inside_m / bank_m) * shown * (1.0 - snow);
        let color = match () {
            _ if spacing_m > 8.0 && flowing > 0.5 => AFAR,
            _ if water > 0.5 * EDGE => BED,
            _ => GRAVEL,
        };
        let bed = (Cover::NONE.with_material(MaterialId::WATER, water))
            .with_material(MaterialId::SCREE, (share - water).max(0.0))
            .with_color(Srgba {
                alpha: share.max(water) * if flowing < 0.5 { 0.45 } else { 1.0 },
                ..color
            });
        *cover = bed.over(*cover);
    }
}
