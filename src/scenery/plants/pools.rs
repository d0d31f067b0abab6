//! Storage buffers that hold the records of many cells, so that those share their materials.

use std::sync::Arc;

use bevy::{
    asset::RenderAssetUsages,
    ecs::system::SystemParam,
    prelude::*,
    render::{
        MainWorld, Render, RenderApp, RenderSystems,
        render_asset::{RenderAssets, prepare_assets},
        renderer::RenderQueue,
        storage::{GpuShaderBuffer, ShaderBuffer},
    },
};
use bevy_fathom_landscape::placement::{Record, Stand};
use offset_allocator::{Allocation, Allocator};

/// A pool has room for 2 to this power, and a batch's tag has this many bits for its first record.
pub(super) const INDEX_BITS: u32 = 18;
/// How many stands one pool may hold.
const MAX_STANDS: u32 = 4_096;

#[derive(Default)]
pub(super) struct Pools(Vec<(Handle<ShaderBuffer>, Allocator)>);

/// Where one stand's records are.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub pool: usize,
    pub allocation: Allocation,
}

/// Stands to write before this frame is drawn, each with its buffer and its first record.
#[derive(Resource, Default)]
pub(super) struct Writes(Vec<(AssetId<ShaderBuffer>, u32, Arc<Stand>)>);

#[derive(SystemParam)]
pub(super) struct PoolWriter<'w> {
    buffers: ResMut<'w, Assets<ShaderBuffer>>,
    writes: ResMut<'w, Writes>,
}

impl Pools {
    pub fn add(&mut self, stand: &Arc<Stand>, writer: &mut PoolWriter) -> Option<Slot> {
        let count = stand.records.len() as u32;
        let slot = self.find(count).or_else(|| {
            let buffer = ShaderBuffer::with_size(
                size_of::<Record>() << INDEX_BITS,
                RenderAssetUsages::default(),
            );
            self.0.push((
                writer.buffers.add(buffer),
                Allocator::with_max_allocs(1 << INDEX_BITS, 2 * MAX_STANDS),
            ));
            self.find(count)
        })?;
        writer.writes.0.push((
            self.buffer(slot.pool).id(),
            slot.allocation.offset,
            Arc::clone(stand),
        ));
        Some(slot)
    }

    pub fn free(&mut self, slot: Slot) {
        self.0[slot.pool].1.free(slot.allocation);
    }

    pub fn buffer(&self, pool: usize) -> &Handle<ShaderBuffer> {
        &self.0[pool].0
    }

    /// On the GPU, and about as many again for the stands on the CPU.
    pub fn bytes(&self) -> usize {
        2 * self.0.len() * (size_of::<Record>() << INDEX_BITS)
    }

    fn find(&mut self, count: u32) -> Option<Slot> {
        let mut pools = self.0.iter_mut().enumerate();
        pools.find_map(|(pool, (_, allocator))| {
            Some(Slot { pool, allocation: allocator.allocate(count)? })
        })
    }
}

pub(super) fn plugin(app: &mut App) {
    app.init_resource::<Writes>();
    if let Some(renderer) = app.get_sub_app_mut(RenderApp) {
        renderer.init_resource::<Writes>().add_systems(ExtractSchedule, extract).add_systems(
            Render,
            write.in_set(RenderSystems::PrepareAssets).after(prepare_assets::<GpuShaderBuffer>),
        );
    } else {
        app.add_systems(Last, |mut writes: ResMut<Writes>| writes.0.clear());
    }
}

fn extract(mut main: ResMut<MainWorld>, mut writes: ResMut<Writes>) {
    *writes = std::mem::take(&mut main.resource_mut::<Writes>());
}

fn write(
    mut writes: ResMut<Writes>,
    buffers: Res<RenderAssets<GpuShaderBuffer>>,
    queue: Res<RenderQueue>,
) {
    for (id, first, stand) in writes.0.drain(..) {
        if let Some(GpuShaderBuffer { buffer, .. }) = buffers.get(id) {
            let offset = u64::from(first) * size_of::<Record>() as u64;
            queue.write_buffer(buffer, offset, bytemuck::cast_slice(&stand.records));
        }
    }
}
