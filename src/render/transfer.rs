//! Writes single layers of texture arrays, where Bevy would send a whole `Image` again.

use std::{borrow::Cow, sync::Arc};

use bevy::{
    prelude::*,
    render::{
        MainWorld, Render, RenderApp, RenderSystems,
        render_asset::{RenderAssets, prepare_assets},
        render_resource::{Extent3d, Origin3d, TexelCopyBufferLayout, TexelCopyTextureInfo},
        renderer::RenderQueue,
        texture::GpuImage,
    },
};
use bevy_fathom_core::tile::{Surface, Texture};

use super::record::ReliefEncoding;
use crate::tasks::on_main_thread;

/// One layer of a texture array to write.
pub(super) struct Transfer {
    /// Added to its assets no later than this frame's `AssetEventSystems`.
    pub array: AssetId<Image>,
    pub layer: u32,
    pub texels: Texels,
}

/// What a layer is filled with. It is shared with the tile, and converted on the render thread.
pub(super) enum Texels {
    Colors(Texture),
    Relief(Arc<Surface>, ReliefEncoding),
    Outline(Arc<Surface>),
}

impl Texels {
    /// Every mip level, from the largest.
    fn bytes(&self) -> Cow<'_, [u8]> {
        match self {
            Self::Colors(texture) => match texture.texels() {
                Cow::Borrowed(texels) => texels.as_flattened().into(),
                Cow::Owned(texels) => texels.into_flattened().into(),
            },
            Self::Relief(surface, encoding) => {
                bytemuck::cast_slice(&encoding.texels(surface)).to_vec().into()
            }
            Self::Outline(surface) => {
                let vertices = surface.outline.edges.as_flattened().iter();
                let texels: Vec<_> = vertices
                    .map(|vertex| vertex.offset.extend(vertex.height_m).to_array())
                    .collect();
                bytemuck::cast_slice(&texels).to_vec().into()
            }
        }
    }
}

/// What the renderer is to write before it draws this frame, in order.
#[derive(Resource, Default, Deref, DerefMut)]
pub(super) struct Transfers(Vec<Transfer>);

pub(super) fn plugin(app: &mut App) {
    app.init_resource::<Transfers>();
    if let Some(renderer) = app.get_sub_app_mut(RenderApp) {
        renderer.init_resource::<Transfers>().add_systems(ExtractSchedule, extract).add_systems(
            Render,
            write.in_set(RenderSystems::PrepareAssets).after(prepare_assets::<GpuImage>),
        );
    } else {
        let clear = |mut transfers: ResMut<Transfers>| transfers.clear();
        app.add_systems(Last, on_main_thread.pipe(clear));
    }
}

fn extract(mut main: ResMut<MainWorld>, mut transfers: ResMut<Transfers>) {
    // A renderer that has stopped still extracts.
    transfers.clear();
    transfers.append(&mut main.resource_mut::<Transfers>());
}

fn write(
    mut transfers: ResMut<Transfers>,
    images: Res<RenderAssets<GpuImage>>,
    queue: Res<RenderQueue>,
) {
    for Transfer { array, layer, texels } in transfers.drain(..) {
        let Some(GpuImage { texture, .. }) = images.get(array) else { continue };
        let texel_bytes = texture.format().block_copy_size(None).unwrap_or_default();
        let bytes = texels.bytes();
        let mut rest = &bytes[..];
        for mip_level in 0..texture.mip_level_count() {
            let (width, height) = (texture.width() >> mip_level, texture.height() >> mip_level);
            let Some(level) = rest.split_off(..(width * height * texel_bytes) as usize) else {
                break;
            };
            let origin = Origin3d { z: layer, ..Origin3d::ZERO };
            queue.write_texture(
                TexelCopyTextureInfo { mip_level, origin, ..texture.as_image_copy() },
                level,
                TexelCopyBufferLayout { bytes_per_row: Some(width * texel_bytes), ..default() },
                Extent3d { width, height, depth_or_array_layers: 1 },
            );
        }
    }
}
