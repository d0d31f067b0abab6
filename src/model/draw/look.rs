//! Materials and pictures as Bevy draws them.

use std::io::Cursor;

use bevy::{
    asset::RenderAssetUsages,
    image::{ImageAddressMode, ImageSampler, ImageSamplerDescriptor},
    prelude::*,
    render::render_resource::{Extent3d, Face, TextureDimension, TextureFormat},
};
use image::{ImageReader, Limits, imageops};

use crate::model::ModelMaterial;

const LONGEST_SIDE: u32 = 8_192;

/// `images` are of colour, of metal and roughness, of emission and of occlusion.
pub(super) fn standard(
    material: &ModelMaterial,
    images: [Option<Handle<Image>>; 4],
) -> StandardMaterial {
    let [base_color_texture, metallic_roughness_texture, emissive_texture, occlusion_texture] =
        images;
    let blended = if material.blends { AlphaMode::Blend } else { AlphaMode::Opaque };
    StandardMaterial {
        base_color: LinearRgba::from_f32_array(material.color).into(),
        emissive: LinearRgba::from_f32_array_no_alpha(material.emissive),
        metallic: material.metallic,
        perceptual_roughness: material.roughness,
        double_sided: material.double_sided,
        cull_mode: (!material.double_sided).then_some(Face::Back),
        unlit: material.unlit,
        alpha_mode: material.alpha_cutoff.map_or(blended, AlphaMode::Mask),
        base_color_texture,
        metallic_roughness_texture,
        emissive_texture,
        occlusion_texture,
        ..default()
    }
}

/// With its mip levels. `repeats` is along each axis.
pub(super) fn image(bytes: &[u8], is_color: bool, repeats: [bool; 2]) -> Result<Image, String> {
    let mut reader = ImageReader::new(Cursor::new(bytes))
        .with_guessed_format()
        .map_err(|error| error.to_string())?;
    let mut limits = Limits::default();
    (limits.max_image_width, limits.max_image_height) = (Some(LONGEST_SIDE), Some(LONGEST_SIDE));
    reader.limits(limits);
    let mut level = reader.decode().map_err(|error| error.to_string())?.into_rgba8();
    let size = Extent3d { width: level.width(), height: level.height(), depth_or_array_layers: 1 };
    let format = if is_color { TextureFormat::Rgba8UnormSrgb } else { TextureFormat::Rgba8Unorm };
    let mut image =
        Image::new_uninit(size, TextureDimension::D2, format, RenderAssetUsages::default());
    let mut data = level.to_vec();
    while level.width().max(level.height()) > 1 {
        level =
            imageops::thumbnail(&level, (level.width() / 2).max(1), (level.height() / 2).max(1));
        data.extend_from_slice(&level);
        image.texture_descriptor.mip_level_count += 1;
    }
    let [address_mode_u, address_mode_v] =
        repeats.map(
            |repeats| {
                if repeats { ImageAddressMode::Repeat } else { ImageAddressMode::ClampToEdge }
            },
        );
    image.sampler = ImageSampler::Descriptor(ImageSamplerDescriptor {
        address_mode_u,
        address_mode_v,
        ..ImageSamplerDescriptor::linear()
    });
    image.data = Some(data);
    Ok(image)
}
