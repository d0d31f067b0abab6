//! Reads a game's own textures, GPU-compressed or not.

use bevy::{
    asset::LoadState,
    ecs::system::SystemParam,
    prelude::*,
    render::render_resource::{AstcChannel, Extent3d, TextureDimension, TextureFormat},
};
use bevy_fathom_landscape::Picture;
use texture2ddecoder as blocks;

use crate::render::textures::pack;

/// A larger texture is shrunk.
pub(super) const MAX_SIDE: u32 = 1_024;

/// A copy of a texture for another thread, with a name for errors.
pub(super) struct Original(pack::Picture);

/// Copies textures out of their assets.
#[derive(SystemParam)]
pub(super) struct Originals<'w> {
    pub images: ResMut<'w, Assets<Image>>,
    pub server: Res<'w, AssetServer>,
}

impl Originals<'_> {
    pub fn is_loading(&self, image: &Handle<Image>) -> bool {
        !self.images.contains(image) && matches!(self.server.load_state(image), LoadState::Loading)
    }

    pub fn copy(&self, image: &Handle<Image>) -> Original {
        let name = image.path().map_or_else(|| image.id().to_string(), ToString::to_string);
        Original((name, self.images.get(image).cloned()))
    }
}

impl Original {
    /// A power of two that does it justice.
    pub fn side(&self) -> u32 {
        let side = self.0.1.as_ref().map_or(1, |image| image.size().max_element());
        side.clamp(1, MAX_SIDE).next_power_of_two()
    }

    /// Linear colours, or else the numbers as stored.
    pub fn read(self, side: u32, is_color: bool) -> Result<Picture, String> {
        let (name, image) = self.0;
        let image =
            image.map(|image| if image.is_compressed() { decompressed(&image) } else { Ok(image) });
        let image = image.transpose().map_err(|cause| format!("the texture {name} {cause}"))?;
        Ok(Picture {
            size: UVec2::splat(side),
            texels: pack::resized(&(name, image), side, is_color)?,
        })
    }
}

/// The largest mip level.
fn decompressed(image: &Image) -> Result<Image, String> {
    use TextureFormat::*;
    type Decode = dyn Fn(&[u8], usize, usize, &mut [u32]) -> Result<(), &'static str>;

    let format = image.texture_descriptor.format;
    let data = image.data.as_deref().ok_or("is not kept in the main world")?;
    let [width, height] = image.size().to_array().map(|side| side as usize);
    let mut texels = vec![0; width * height];
    let decode: &Decode = match format.remove_srgb_suffix() {
        Bc1RgbaUnorm => &blocks::decode_bc1a,
        Bc2RgbaUnorm => &blocks::decode_bc2,
        Bc3RgbaUnorm => &blocks::decode_bc3,
        Bc4RUnorm => &blocks::decode_bc4,
        Bc5RgUnorm => &blocks::decode_bc5,
        Bc7RgbaUnorm => &blocks::decode_bc7,
        Etc2Rgb8Unorm => &blocks::decode_etc2_rgb,
        Etc2Rgb8A1Unorm => &blocks::decode_etc2_rgba1,
        Etc2Rgba8Unorm => &blocks::decode_etc2_rgba8,
        EacR11Unorm => &blocks::decode_eacr,
        EacRg11Unorm => &blocks::decode_eacrg,
        Astc { channel: AstcChannel::Unorm, .. } => {
            let (across, down) = format.block_dimensions();
            &move |data, width, height, texels| {
                blocks::decode_astc(data, width, height, across as usize, down as usize, texels)
            }
        }
        _ => return Err(format!("is {format:?}; use BC1 to BC5, BC7, ETC2 or ASTC")),
    };
    decode(data, width, height, &mut texels).map_err(|cause| format!("is damaged: {cause}"))?;
    if format.components() == 1 {
        texels
            .iter_mut()
            .for_each(|texel| *texel = 0xFF00_0000 | ((*texel >> 16 & 0xFF) * 0x01_0101));
    }
    let bytes = texels.iter().flat_map(|texel| texel.to_le_bytes()).collect();
    let size = Extent3d { depth_or_array_layers: 1, ..image.texture_descriptor.size };
    let format = if format.is_srgb() { Bgra8UnormSrgb } else { Bgra8Unorm };
    Ok(Image::new(size, TextureDimension::D2, bytes, format, image.asset_usage))
}
