//! A boulder: a ball that planes have been split from.

use std::{f32::consts::PI, sync::Arc};

use bevy_math::{UVec2, Vec2, Vec3, Vec4};

use super::{Chance, Model, Part, Picture, Vertex, paint::rgb};

pub fn rock(seed: u32) -> Model {
    let mut chance = Chance::new(seed);
    let picture = Arc::new(speckles(&mut chance));
    let faces: Vec<_> = (0..17).map(|_| (chance.direction(), chance.between(0.27, 0.48))).collect();
    // Flakes have come off it, and left steps.
    let steps: Vec<_> = (0..14).map(|_| (chance.direction(), chance.about(0.6))).collect();
    let surface = |way: Vec3| {
        // A soft minimum, which wears the edges round.
        let nearness =
            faces.iter().map(|(normal, out_m)| (way.dot(*normal).max(0.0) / out_m).powi(48));
        let radius_m = (nearness.sum::<f32>() + 0.7f32.powi(-48)).powf(-1.0 / 48.0);
        let flaked =
            steps.iter().map(|(normal, out)| (9.0 * (way.dot(*normal) - out)).clamp(-1.0, 1.0));
        way * radius_m * (1.0 + 0.022 * flaked.sum::<f32>()) * Vec3::new(1.2, 0.72, 0.9)
            + Vec3::Y * 0.12
    };
    let level = |side: u32| {
        let mut part = Part::new(&picture);
        part.sheet([side; 2], |share| {
            // An octahedral map, whose rim is under the ground.
            let at = 2.0 * share - 1.0;
            let y = 1.0 - at.abs().element_sum();
            let level = at - at.signum() * (-y).max(0.0);
            let way = Vec3::new(level.x, y, level.y).normalize();
            let (a, b) = way.any_orthonormal_pair();
            let [a, b] = [a, b].map(|aside| {
                surface((way + aside * 0.03).normalize())
                    - surface((way - aside * 0.03).normalize())
            });
            let position = surface(way);
            let shade = (0.85 + 1.3 * position.y).clamp(0.7, 1.25);
            Vertex {
                position,
                normal: a.cross(b).normalize_or(way),
                uv: 2.0 * share,
                color: Vec3::splat(shade).extend(0.0),
            }
        });
        vec![part]
    };
    Model::new([(level(25), 14.0), (level(11), 60.0), (level(5), f32::INFINITY)])
}

/// Grey with grains, stains and cracks. It repeats.
fn speckles(chance: &mut Chance) -> Picture {
    const SIDE: u32 = 256;

    let mut picture = Picture::filled(UVec2::splat(SIDE), rgb(108, 105, 101).extend(1.0));
    for (count, radius, reach) in
        [(40, 40.0, 0.5), (300, 12.0, 0.55), (2_500, 3.5, 0.65), (16_000, 1.2, 0.6)]
    {
        for _ in 0..count {
            let centre =
                Vec2::new(chance.between(1.0, 2.0), chance.between(1.0, 2.0)) * SIDE as f32;
            let (light, warm) = (chance.about(reach), chance.about(0.1 * reach));
            let change = Vec4::new(light + warm, light, light - 1.5 * warm, 0.0);
            let [first, last] = [centre - radius, centre + radius].map(|corner| corner.as_uvec2());
            for at in
                (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| UVec2::new(x, y)))
            {
                let share = (1.0 - at.as_vec2().distance(centre) / radius).clamp(0.0, 0.6);
                picture.texels[(at.y % SIDE * SIDE + at.x % SIDE) as usize] *= 1.0 + change * share;
            }
        }
    }
    for _ in 0..26 {
        let mut at = Vec2::new(chance.between(2.0, 3.0), chance.between(2.0, 3.0)) * SIDE as f32;
        let (mut angle_rad, length) = (chance.about(0.9), chance.between(30.0, 130.0));
        for step in 0..length as u32 {
            angle_rad += chance.about(0.25);
            at += Vec2::from_angle(angle_rad);
            let depth = 0.75 * (PI * step as f32 / length).sin();
            for (down, share) in [(0, 1.0), (1, 0.6), (2, 0.35), (3, 0.15)] {
                let texel = (at.y as u32 + down) % SIDE * SIDE + at.x as u32 % SIDE;
                picture.texels[texel as usize] *= Vec3::splat(1.0 - depth * share).extend(1.0);
            }
        }
    }
    picture
}
