//! Sends tiles to the GPU: a mesh for each, and textures and a record into its page.

use std::sync::Arc;

use bevy::{
    asset::RenderAssetUsages,
    ecs::system::SystemParam,
    image::{ImageAddressMode, ImageSampler, ImageSamplerDescriptor},
    mesh::{Indices, PrimitiveTopology},
    platform::collections::HashSet,
    prelude::*,
    render::{
        render_resource::{Extent3d, TextureDimension, TextureFormat},
        renderer::RenderAdapterInfo,
        storage::ShaderBuffer,
    },
};

use super::{
    material::{COARSE, HEIGHT, Record},
    pages::{Lease, Page, Pages, Sizes},
    transfer::{Transfer, Transfers},
};
use crate::{
    tile::{Patch, Texture, TileData, triangles, vertices},
    tree::CELLS,
};

const FORMATS: [TextureFormat; 3] =
    [TextureFormat::Rgba16Float, TextureFormat::Rgba8UnormSrgb, TextureFormat::Rgba8UnormSrgb];

/// What has been sent in this frame.
#[derive(Resource, Default)]
pub(super) struct Sent {
    bytes: usize,
    /// Bevy sends a page's records whole, however few have changed.
    records: HashSet<AssetId<ShaderBuffer>>,
}

impl Sent {
    pub fn take_bytes(&mut self) -> usize {
        self.records.clear();
        std::mem::take(&mut self.bytes)
    }
}

#[derive(SystemParam)]
pub(super) struct Uploader<'w> {
    meshes: ResMut<'w, Assets<Mesh>>,
    images: ResMut<'w, Assets<Image>>,
    buffers: ResMut<'w, Assets<ShaderBuffer>>,
    adapter: Option<Res<'w, RenderAdapterInfo>>,
    transfers: ResMut<'w, Transfers>,
    sent: ResMut<'w, Sent>,
}

impl Uploader<'_> {
    pub fn mesh(&mut self, data: &TileData, patch: &Patch) -> Mesh3d {
        let mesh = mesh(data, patch);
        self.sent.bytes +=
            mesh.get_vertex_buffer_size() + mesh.get_index_buffer_bytes().map_or(0, <[u8]>::len);
        Mesh3d(self.meshes.add(mesh))
    }

    /// Whether no texture has been sent in this frame.
    pub fn is_idle(&self) -> bool {
        self.transfers.is_empty()
    }

    /// Writes all of a tile's textures into a free layer.
    pub fn textures(
        &mut self,
        data: &TileData,
        pages: &mut Pages,
        parent: Option<&Lease>,
    ) -> Arc<Lease> {
        let sizes = sizes(data);
        let lease = pages.lease(sizes, parent, |layers| self.page(sizes, layers));
        self.write(textures(data), &lease);
        lease
    }

    /// Writes a tile's colours over its old ones. Returns whether they fit.
    pub fn colors(&mut self, data: &TileData, lease: &Lease) -> bool {
        let ([_, land, imagery], fit) = (textures(data), sizes(data) == lease.page.sizes);
        if fit {
            self.write([None, land, imagery], lease);
        }
        fit
    }

    pub fn record(&mut self, record: Record, lease: &Lease) {
        let Some(mut buffer) = self.buffers.get_mut(&lease.page.records) else { return };
        let Some(bytes) = &mut buffer.data else { return };
        bytes.as_chunks_mut().0[lease.layer as usize] = record.bytes();
        if self.sent.records.insert(lease.page.records.id()) {
            self.sent.bytes += bytes.len();
        }
    }

    fn write(&mut self, textures: [Option<&Texture>; 3], Lease { page, layer }: &Lease) {
        for pair in page.arrays.iter().zip(textures) {
            if let (Some(array), Some(Texture { bytes, .. })) = pair {
                self.sent.bytes += bytes.len();
                let (array, layer, bytes) = (array.id(), *layer, bytes.clone());
                self.transfers.push(Transfer { array, layer, bytes });
            }
        }
    }

    fn page(&mut self, sizes: Sizes, layers: u32) -> Page {
        let arrays = std::array::from_fn(|n| {
            let (side, levels) = sizes[n]?;
            let size = Extent3d { width: side, height: side, depth_or_array_layers: layers };
            let usage = RenderAssetUsages::RENDER_WORLD;
            let mut array = Image::new_uninit(size, TextureDimension::D2, FORMATS[n], usage);
            array.texture_descriptor.mip_level_count = levels;
            array.sampler = sampler(self.adapter.as_deref());
            Some(self.images.add(array))
        });
        let records = ShaderBuffer::new(&vec![0; layers as usize * Record::BYTES], default());
        Page { sizes, arrays, records: self.buffers.add(records) }
    }
}

fn textures(data: &TileData) -> [Option<&Texture>; 3] {
    [Some(&data.relief.texture), data.colors.land.as_ref(), data.colors.imagery.as_ref()]
}

fn sizes(data: &TileData) -> Sizes {
    textures(data).map(|texture| texture.map(|texture| (texture.side, texture.levels)))
}

fn sampler(adapter: Option<&RenderAdapterInfo>) -> ImageSampler {
    let linear = ImageSamplerDescriptor::linear();
    ImageSampler::Descriptor(match adapter {
        // Lavapipe's anisotropic filter takes minutes over ground seen edge-on. Holding back the
        // mip level keeps that ground sharp instead.
        Some(adapter) if adapter.device_type == wgpu::DeviceType::Cpu => {
            ImageSamplerDescriptor { lod_max_clamp: 1.0, ..linear }
        }
        _ => ImageSamplerDescriptor { anisotropy_clamp: 8, ..linear },
    })
}

/// For a game's own textures, which are seen at every size.
pub(super) fn repeating_sampler(adapter: Option<&RenderAdapterInfo>) -> ImageSampler {
    let mut sampler = sampler(adapter);
    sampler.get_or_init_descriptor().set_address_mode(ImageAddressMode::Repeat).lod_max_clamp =
        32.0;
    sampler
}

fn mesh(data: &TileData, patch: &Patch) -> Mesh {
    let positions: Vec<Vec3> = patch.fine.iter().map(|vertex| vertex.offset).collect();
    let heights_m: Vec<f32> = patch.fine.iter().map(|vertex| vertex.height_m).collect();
    let coarse: Vec<Vec4> =
        patch.coarse.iter().map(|vertex| vertex.offset.extend(vertex.height_m)).collect();
    let uvs: Vec<Vec2> = vertices().map(|vertex| vertex.as_vec2() / CELLS as f32).collect();
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::RENDER_WORLD)
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions)
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, data.surface.normals.clone())
        .with_inserted_attribute(Mesh::ATTRIBUTE_UV_0, uvs)
        .with_inserted_attribute(HEIGHT, heights_m)
        .with_inserted_attribute(COARSE, coarse)
        .with_inserted_indices(Indices::U16(triangles().flatten().collect()))
}
