//! Every material's textures as the layers of one array, and a table of where each is.
//!
//! The broad pictures come first. Each material then has two layers: colours and heights, and normals
//! and roughness. `scripts/make_materials.py` makes the built-in ones.

use bevy::prelude::*;
use bevy_fathom_landscape::Picture;
use bevy_fathom_platform::checkpoint;

use super::GroundMaterial;
use crate::{
    landscape::MaterialId,
    render::textures::{
        bindings::{Entry, Table},
        pack::layered,
    },
    scenery::pictures::Original,
};

const SIDE: u32 = 512;

macro_rules! asset {
    ($name:literal) => {
        include_bytes!(concat!("../../../assets/materials/", $name, ".jpg"))
    };
}

/// In the order of the constants in `splat.wgsl`.
static BROAD: [&[u8]; 5] =
    [asset!("mottle"), asset!("crags"), asset!("canopy"), asset!("dunes"), asset!("ranges")];

/// Each with its width on the ground.
static BUILT_IN: [(MaterialId, &[u8], f32); 8] = [
    (MaterialId::GRASS, asset!("grass"), 1.9),
    (MaterialId::FOREST_FLOOR, asset!("forest_floor"), 1.7),
    (MaterialId::SOIL, asset!("soil"), 2.3),
    (MaterialId::SAND, asset!("sand"), 2.9),
    (MaterialId::SCREE, asset!("scree"), 3.4),
    (MaterialId::ROCK, asset!("rock"), 5.3),
    (MaterialId::SNOW, asset!("snow"), 4.1),
    (MaterialId::MUD, asset!("mud"), 2.6),
];

/// One of a game's materials.
pub(super) struct Own {
    pub id: MaterialId,
    pub material: GroundMaterial,
    pub color: Original,
    /// Normals, heights and roughness.
    pub maps: [Option<Original>; 3],
}

pub(super) struct Packed {
    pub array: Image,
    pub table: Table,
    /// Why some of the game's materials were left out.
    pub failures: Vec<String>,
}

/// The array as it grows.
struct Layers {
    side: u32,
    count: u32,
    bytes: Vec<u8>,
}

impl Layers {
    fn push(&mut self, picture: Picture) {
        self.bytes.extend(picture.opaque_mip_levels());
        self.count += 1;
    }

    fn push_material(&mut self, [colors, normals]: [Picture; 2]) -> Entry {
        let mean = |picture: &Picture| {
            // A prime, so that the samples fall in no pattern of the texture's.
            let texels = picture.texels.iter().step_by(13);
            texels.clone().sum::<Vec4>().truncate() / texels.len() as f32
        };
        let entry = Entry {
            mean: mean(&colors),
            layer: self.count,
            roughness: mean(&normals).z,
            ..default()
        };
        self.push(colors);
        self.push(normals);
        entry
    }

    /// From squares that are stacked in a JPEG. The last has the heights.
    fn decode<const N: usize>(&self, jpeg: &[u8]) -> [Picture; N] {
        const AREA: usize = (SIDE * SIDE) as usize;

        let mut bytes =
            image::load_from_memory(jpeg).map(|it| it.into_rgb8().into_raw()).unwrap_or_default();
        bytes.resize(3 * AREA * (N + 1), 128);
        let square = |n: usize| &bytes.as_chunks::<3>().0[n * AREA..][..AREA];
        std::array::from_fn(|n| {
            Picture::from_bytes([square(n), square(N)], N > 1 && n == 0, self.side)
        })
    }
}

impl Packed {
    pub async fn new(own: Vec<Own>) -> Self {
        let side = own.iter().map(|own| own.color.side()).fold(SIDE, u32::max);
        let most = BROAD.len() + 2 * (BUILT_IN.len() + own.len());
        let bytes = Vec::with_capacity(most * (side * side) as usize * 16 / 3);
        let mut layers = Layers { side, count: 0, bytes };
        for jpeg in BROAD {
            checkpoint().await;
            let [picture] = layers.decode(jpeg);
            checkpoint().await;
            layers.push(picture);
        }
        let (mut all, mut failures) = ([None; MaterialId::COUNT], Vec::new());
        for Own { id, material, color, maps } in own {
            match read(color, maps, material.roughness, side) {
                Ok(pictures) => {
                    let (size_m, tint) = (material.size_m.max(0.01), material.tint);
                    all[id.index()] =
                        Some(Entry { size_m, tint, ..layers.push_material(pictures) });
                }
                Err(cause) => failures.push(cause),
            }
        }
        for &(id, jpeg, size_m) in &BUILT_IN {
            if all[id.index()].is_none() {
                checkpoint().await;
                let pictures = layers.decode(jpeg);
                checkpoint().await;
                all[id.index()] = Some(Entry {
                    size_m,
                    tint: 1.0,
                    is_built_in: 1,
                    ..layers.push_material(pictures)
                });
            }
        }
        let all = all.map(|entry| entry.or(all[MaterialId::SOIL.index()]).unwrap_or_default());
        Self {
            array: layered(layers.bytes, side, layers.count),
            table: Table { all, is_cheap: 0 },
            failures,
        }
    }
}

fn read(
    color: Original,
    maps: [Option<Original>; 3],
    roughness: f32,
    side: u32,
) -> Result<[Picture; 2], String> {
    let mut colors = color.read(side, true)?;
    let [normals, heights, rough] =
        maps.map(|map| map.map(|map| map.read(side, false)).transpose());
    let (heights, rough) = (heights?, rough?);
    let mut normals = normals?.unwrap_or_else(|| Picture::filled(colors.size, Vec4::splat(0.5)));
    for (n, (color, normal)) in colors.texels.iter_mut().zip(&mut normals.texels).enumerate() {
        color.w = heights.as_ref().map_or_else(|| color.y.sqrt(), |map| map.texels[n].x);
        normal.z = roughness * rough.as_ref().map_or(1.0, |map| map.texels[n].y);
    }
    // Heights are compared between materials, so all must have one mean.
    let mean = colors.texels.iter().map(|texel| texel.w).sum::<f32>() / colors.texels.len() as f32;
    colors.texels.iter_mut().for_each(|texel| texel.w += 0.5 - mean);
    Ok([colors, normals])
}
