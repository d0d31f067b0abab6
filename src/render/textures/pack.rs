//! Pictures of any size, as the layers of one texture with mip levels.

use bevy::{
    asset::RenderAssetUsages,
    prelude::*,
    render::render_resource::{
        Extent3d, TextureDimension, TextureFormat, TextureViewDescriptor, TextureViewDimension,
    },
};

use super::TerrainTextures;

const MAX_SIDE: u32 = 2_048;

/// A name for errors, and the picture if it could be loaded.
pub(crate) type Picture = (String, Option<Image>);

/// The colours of all the layers, and then the normal maps of those that have one. They share one
/// array, since a shader may bind few. The GPU decodes all of it from sRGB, so normals are encoded too.
pub(super) fn array(layers: &[[Option<Picture>; 2]]) -> Result<Image, String> {
    if !(1..=TerrainTextures::MAX_LAYERS).contains(&layers.len()) {
        return Err(format!(
            "there are {} textures, and the limit is {}",
            layers.len(),
            TerrainTextures::MAX_LAYERS
        ));
    }
    let part = |part: usize| {
        layers.iter().filter_map(move |layer| Some((layer[part].as_ref()?, part == 0)))
    };
    let pictures: Vec<_> = part(0).chain(part(1)).collect();
    let sides =
        pictures.iter().filter_map(|((_, image), _)| Some(image.as_ref()?.size().max_element()));
    let side = sides.max().unwrap_or(1).clamp(1, MAX_SIDE).next_power_of_two();
    let mut bytes = Vec::new();
    for &(picture, is_color) in &pictures {
        let mut texels = resized(picture, side, is_color)?;
        for level in 0..=side.ilog2() {
            let encoded = |&texel| Srgba::from(LinearRgba::from_vec4(texel)).to_u8_array();
            bytes.extend(texels.iter().flat_map(encoded));
            texels = halved(&texels, (side >> level) as usize);
        }
    }
    Ok(layered(bytes, side, pictures.len() as u32))
}

/// From the sRGB bytes of each layer in turn, with all its mip levels.
pub(crate) fn layered(bytes: Vec<u8>, side: u32, layers: u32) -> Image {
    let size = Extent3d { width: side, height: side, depth_or_array_layers: layers };
    let format = TextureFormat::Rgba8UnormSrgb;
    let mut image =
        Image::new_uninit(size, TextureDimension::D2, format, RenderAssetUsages::RENDER_WORLD);
    image.texture_descriptor.mip_level_count = side.ilog2() + 1;
    image.texture_view_descriptor =
        Some(TextureViewDescriptor { dimension: Some(TextureViewDimension::D2Array), ..default() });
    image.data = Some(bytes);
    image
}

/// Linear colours, or else the numbers as stored: a normal map is often loaded as sRGB.
pub(crate) fn resized(
    (name, image): &Picture,
    side: u32,
    is_color: bool,
) -> Result<Vec<Vec4>, String> {
    let image = image
        .as_ref()
        .filter(|image| image.size().min_element() > 0)
        .ok_or_else(|| format!("the texture {name} could not be loaded"))?;
    let size = image.size().as_ivec2();
    let texel = |at: IVec2| {
        let at = at.rem_euclid(size).as_uvec2();
        match image.get_color_at(at.x, at.y) {
            Ok(Color::Srgba(stored)) if !is_color => Ok(stored.to_vec4()),
            Ok(color) => Ok(color.to_linear().to_vec4()),
            Err(error) => Err(format!(
                "the texture {name} cannot be read ({error}); use a PNG or a JPEG, and keep it in the main world"
            )),
        }
    };
    let between = |n: u32| {
        let at =
            (UVec2::new(n % side, n / side).as_vec2() + 0.5) * size.as_vec2() / side as f32 - 0.5;
        let (corner, share) = (at.floor().as_ivec2(), at.fract_gl());
        if share == Vec2::ZERO {
            return texel(corner);
        }
        let row =
            |left: IVec2| Ok::<_, String>(texel(left)?.lerp(texel(left + IVec2::X)?, share.x));
        Ok(row(corner)?.lerp(row(corner + IVec2::Y)?, share.y))
    };
    (0..side * side).map(between).collect()
}

fn halved(texels: &[Vec4], side: usize) -> Vec<Vec4> {
    let corners = (0..side / 2).flat_map(|y| (0..side / 2).map(move |x| 2 * (y * side + x)));
    corners
        .map(|at| (texels[at] + texels[at + 1] + texels[at + side] + texels[at + side + 1]) / 4.0)
        .collect()
}
