//! Synthetic textures, so that the example needs no files. A game would load its own.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use bevy::{
    asset::RenderAssetUsages,
    color::Mix,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};
use bevy_fathom::render::{TerrainTextures, TextureLayer};

const SIDE: i32 = 256;

pub fn all(images: &mut Assets<Image>) -> TerrainTextures {
    let mut layer = |size_m, colors: [&str; 2], bumps: f32, height: &dyn Fn(IVec2) -> f32| {
        let [dark, light] = colors.map(|hex| Srgba::hex(hex).unwrap_or_default());
        let heights: Vec<f32> = texels().map(height).collect();
        let at =
            |at: IVec2| heights[(at.y.rem_euclid(SIDE) * SIDE + at.x.rem_euclid(SIDE)) as usize];
        let color = picture(|texel| dark.mix(&light, (0.5 + at(texel)).clamp(0.0, 1.0)));
        let normals = picture(|texel| {
            let tilt = Vec2::new(
                at(texel - IVec2::X) - at(texel + IVec2::X),
                at(texel + IVec2::Y) - at(texel - IVec2::Y),
            );
            Srgba::from_vec3((tilt * bumps).extend(1.0).normalize() / 2.0 + 0.5)
        });
        TextureLayer::new(images.add(color), size_m).with_normal_map(images.add(normals))
    };
    let grass = layer(2.5, ["2c4420", "6a7a3c"], 0.8, &|at| 0.3 * fractal(at, 1, 1.12));
    let sand = layer(2.0, ["9c8c68", "cfc09a"], 0.5, &|at| 0.2 * fractal(at, 2, 1.0));
    let snow = layer(9.0, ["d8dee8", "f0f2f6"], 2.0, &|at| 0.4 * fractal(at, 3, 0.6));
    let rock = layer(8.0, ["403c38", "8c867c"], 3.5, &|at| 0.4 - 0.8 * fractal(at, 4, 0.72).abs());
    TerrainTextures::new([
        grass,
        sand.with_heights_m(f32::NEG_INFINITY, 2.0).with_blend_m(0.8),
        snow.with_heights_m(1_150.0, f32::INFINITY).with_blend_m(70.0).with_roughness(0.6),
        rock.with_slopes_deg(33.0, 90.0),
    ])
}

fn texels() -> impl Iterator<Item = IVec2> {
    (0..SIDE * SIDE).map(|n| IVec2::new(n % SIDE, n / SIDE))
}

fn picture(color: impl Fn(IVec2) -> Srgba) -> Image {
    let size = Extent3d { width: SIDE as u32, height: SIDE as u32, depth_or_array_layers: 1 };
    let bytes = texels().flat_map(|at| color(at).to_u8_array()).collect();
    Image::new(
        size,
        TextureDimension::D2,
        bytes,
        TextureFormat::Rgba8UnormSrgb,
        RenderAssetUsages::MAIN_WORLD,
    )
}

/// Noise that tiles. Each octave is `gain` times as strong as the one before.
fn fractal(texel: IVec2, seed: u32, gain: f32) -> f32 {
    let octave = |n: i32| {
        let cells = 4 << n;
        let at = (texel * cells).as_vec2() / SIDE as f32;
        let corner = |by| {
            (BuildHasherDefault::<DefaultHasher>::new().hash_one((
                (at.as_ivec2() + by) % cells,
                seed,
                n,
            )) >> 56) as f32
                / 128.0
                - 1.0
        };
        let share = at.fract().map(|t| t * t * (3.0 - 2.0 * t));
        corner(IVec2::ZERO)
            .lerp(corner(IVec2::X), share.x)
            .lerp(corner(IVec2::Y).lerp(corner(IVec2::ONE), share.x), share.y)
    };
    (0..7).map(|n| 0.7 * gain.powi(n) * octave(n)).sum()
}
