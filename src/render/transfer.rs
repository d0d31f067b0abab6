//! Writes single layers of texture arrays, where Bevy would send a whole `Image` again.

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

pub(super) struct Transfer {
    /// Added to its assets no later than this frame's `AssetEventSystems`.
    pub array: AssetId<Image>,
    pub layer: u32,
    /// Every mip level, from the largest.
    pub bytes: Vec<u8>,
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
        app.add_systems(Last, |mut transfers: ResMut<Transfers>| transfers.clear());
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
    for Transfer { array, layer, bytes } in transfers.drain(..) {
        let Some(GpuImage { texture, .. }) = images.get(array) else { continue };
        let texel_bytes = texture.format().block_copy_size(None).unwrap_or_default();
        let mut rest = bytes.as_slice();
        for mip_level in 0..texture.mip_level_count() {
            let side = texture.width() >> mip_level;
            let Some(level) = rest.split_off(..(side * side * texel_bytes) as usize) else { break };
            let origin = Origin3d { z: layer, ..Origin3d::ZERO };
            queue.write_texture(
                TexelCopyTextureInfo { mip_level, origin, ..texture.as_image_copy() },
                level,
                TexelCopyBufferLayout { bytes_per_row: Some(side * texel_bytes), ..default() },
                Extent3d { width: side, height: side, depth_or_array_layers: 1 },
            );
        }
    }
}
