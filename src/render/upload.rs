//! Queues a tile's textures for `transfer` to write, and puts its `Record`, the shader's data for one
//! tile, in its page's storage buffer.

use std::sync::Arc;

use bevy::{
    asset::{AssetMut, RenderAssetUsages},
    ecs::system::SystemParam,
    image::{ImageAddressMode, ImageSampler, ImageSamplerDescriptor},
    platform::collections::HashSet,
    prelude::*,
    render::{
        render_resource::{Extent3d, TextureDimension, TextureFormat},
        renderer::{RenderAdapterInfo, RenderDevice},
        storage::ShaderBuffer,
    },
};
use bevy_fathom_core::tile::{Outline, Relief, SIDE, Surface, TileData};

use super::{
    pages::{Lease, Page, Pages, Request, Sizes},
    record::{Record, ReliefEncoding, Sampling},
    transfer::{Texels, Transfer, Transfers},
};
use crate::{stream::CacheLimit, terrain::TileCache};

/// A page takes at most this part of the memory budget, since much of it may be unused.
const PAGES_IN_BUDGET: usize = 24;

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

/// Queues tiles' textures, outlines and records for the GPU.
#[derive(SystemParam)]
pub(super) struct Uploader<'w> {
    images: ResMut<'w, Assets<Image>>,
    buffers: ResMut<'w, Assets<ShaderBuffer>>,
    adapter: Option<Res<'w, RenderAdapterInfo>>,
    device: Option<Res<'w, RenderDevice>>,
    cache: Res<'w, TileCache>,
    transfers: ResMut<'w, Transfers>,
    sent: ResMut<'w, Sent>,
}

impl Uploader<'_> {
    pub fn sampling(&self) -> Sampling {
        let wanted = wgpu::Features::TEXTURE_FORMAT_16BIT_NORM;
        let is_exact = self.device.as_ref().is_none_or(|device| device.features().contains(wanted));
        Sampling {
            relief: if is_exact { ReliefEncoding::Normalized } else { ReliefEncoding::Float },
            is_anisotropic: is_anisotropic(self.adapter.as_deref()),
        }
    }

    /// Whether no texture has been sent in this frame.
    pub fn is_idle(&self) -> bool {
        self.transfers.is_empty()
    }

    /// Writes all of a tile's textures into a free layer.
    pub fn textures(
        &mut self,
        (surface, data): (&Arc<Surface>, &TileData),
        pages: &mut Pages,
        parent: Option<&Lease>,
    ) -> Arc<Lease> {
        let max_page_bytes = match self.cache.limit {
            CacheLimit::Bytes(bytes) => bytes / PAGES_IN_BUDGET,
            _ => usize::MAX,
        };
        let sizes = sizes(surface, data);
        let request = Request { sizes, layer_bytes: data.upload_bytes(), max_page_bytes };
        let lease = pages.lease(request, parent, |layers| self.page(sizes, layers));

        let relief = Texels::Relief(Arc::clone(surface), self.sampling().relief);
        self.send(lease.page.arrays[0].as_ref(), lease.layer, relief);
        self.sent.bytes += surface.relief.texture_bytes();
        self.outline(surface, &lease);
        self.colors((surface, data), &lease);
        lease
    }

    pub fn outline(&mut self, surface: &Arc<Surface>, lease: &Lease) {
        self.send(Some(&lease.page.outlines), lease.layer, Texels::Outline(Arc::clone(surface)));
        self.sent.bytes += Outline::BYTES;
    }

    /// Writes a tile's colours over its old ones. Returns whether they fit.
    pub fn colors(&mut self, (surface, data): (&Arc<Surface>, &TileData), lease: &Lease) -> bool {
        if sizes(surface, data) != lease.page.sizes {
            return false;
        }
        let (Lease { page, layer }, [_, land, imagery]) = (lease, &lease.page.arrays);
        let places = [(land, *layer), (imagery, *layer), (land, page.layers + layer)];
        for ((array, layer), texture) in places.into_iter().zip(data.colors.textures()) {
            if let Some(texture) = texture {
                self.send(array.as_ref(), layer, Texels::Colors(texture.clone()));
            }
        }
        self.sent.bytes += data.color_bytes();
        true
    }

    pub fn record(&mut self, record: Record, lease: &Lease) {
        let id = lease.page.records.id();
        let Some(bytes) = self.buffers.get_mut_untracked(id).and_then(|it| it.data.as_mut()) else {
            return;
        };
        bytes.as_chunks_mut().0[lease.layer as usize] = record.bytes();
        // Bevy is told of a page once in a frame, however many of its tiles have morphed.
        if self.sent.records.insert(id) {
            self.sent.bytes += bytes.len();
            self.buffers.get_mut(id).map(AssetMut::into_inner);
        }
    }

    fn send(&mut self, array: Option<&Handle<Image>>, layer: u32, texels: Texels) {
        self.transfers.extend(array.map(|array| Transfer { array: array.id(), layer, texels }));
    }

    fn page(&mut self, sizes: Sizes, layers: u32) -> Page {
        let color = TextureFormat::Rgba8UnormSrgb;
        let formats = [self.sampling().relief.format(), color, color];
        let mut add = |[width, height]: [u32; 2], depth_or_array_layers, levels, format| {
            let size = Extent3d { width, height, depth_or_array_layers };
            let usage = RenderAssetUsages::RENDER_WORLD;
            let mut array = Image::new_uninit(size, TextureDimension::D2, format, usage);
            array.texture_descriptor.mip_level_count = levels;
            array.sampler = sampler(self.adapter.as_deref());
            self.images.add(array)
        };
        let arrays = std::array::from_fn(|n| {
            let count = if n == 1 && sizes[3].is_some() { 2 * layers } else { layers };
            sizes[n].map(|(side, levels)| add([side; 2], count, levels, formats[n]))
        });
        let outlines = add([SIDE, 4], layers, 1, TextureFormat::Rgba32Float);
        let records = ShaderBuffer::new(&vec![0; layers as usize * Record::BYTES], default());
        Page { sizes, layers, arrays, outlines, records: self.buffers.add(records) }
    }
}

fn sizes(surface: &Surface, data: &TileData) -> Sizes {
    let [land, imagery, shares] =
        data.colors.textures().map(|texture| texture.map(|texture| (texture.side, texture.levels)));
    [Some((surface.relief.side, Relief::MIP_LEVELS)), land, imagery, shares]
}

/// Lavapipe's anisotropic filter takes minutes over ground seen edge-on.
fn is_anisotropic(adapter: Option<&RenderAdapterInfo>) -> bool {
    adapter.is_none_or(|adapter| adapter.device_type != wgpu::DeviceType::Cpu)
}

fn sampler(adapter: Option<&RenderAdapterInfo>) -> ImageSampler {
    let anisotropy_clamp = if is_anisotropic(adapter) { 8 } else { 1 };
    ImageSampler::Descriptor(ImageSamplerDescriptor {
        anisotropy_clamp,
        ..ImageSamplerDescriptor::linear()
    })
}

/// For a game's own textures.
pub(crate) fn repeating_sampler(adapter: Option<&RenderAdapterInfo>) -> ImageSampler {
    let mut sampler = sampler(adapter);
    sampler.get_or_init_descriptor().set_address_mode(ImageAddressMode::Repeat);
    sampler
}
