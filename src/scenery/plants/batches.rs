//! Keeps an entity for each run of things that a viewer may see at some level of detail. The shader
//! then chooses the level of each thing, so a run near a boundary is in two.

use std::sync::Arc;

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{NoAutoAabb, RenderLayers},
    },
    light::NotShadowCaster,
    math::DVec3,
    mesh::MeshTag,
    prelude::*,
};
use bevy_fathom_landscape::placement::Stand;

use super::{
    SLACK_M,
    material::PlantMaterial,
    models::{Band, Models},
    pools::{INDEX_BITS, PoolWriter, Pools, Slot},
};
use crate::{render::globals::GlobalsBuffer, scenery::scatter::cells::Placed};

/// A thing changes its level within this share of the distance given, so that no line shows. As in `plant.wgsl`.
const JITTER: f32 = 0.12;

/// What batches are chosen for and made with.
pub(super) struct Stage<'a> {
    pub eyes: &'a [DVec3],
    pub models: &'a mut Models,
    pub pools: &'a Pools,
    pub materials: &'a mut Assets<PlantMaterial>,
    pub globals: &'a GlobalsBuffer,
    pub wind: f32,
    pub layers: Option<&'a RenderLayers>,
    pub commands: Commands<'a, 'a>,
}

pub(super) struct DrawnCell {
    /// The parent of its batches.
    pub entity: Entity,
    pub origin: DVec3,
    radius_m: f32,
    stands: Vec<DrawnStand>,
}

struct DrawnStand {
    rule: usize,
    stand: Arc<Stand>,
    slot: Slot,
    /// For each band. One is empty while the cell is outside it.
    runs: Vec<Vec<Run>>,
}

struct Run {
    /// Of the things' feet.
    bounds: Aabb,
    radius_m: f32,
    /// One for each part of the model, while it is shown.
    batches: Vec<Entity>,
}

impl DrawnCell {
    pub fn new(
        entity: Entity,
        placed: &Placed,
        pools: &mut Pools,
        writer: &mut PoolWriter,
    ) -> Self {
        let stands = placed.stands.iter().filter_map(|(rule, stand)| {
            Some(DrawnStand {
                rule: *rule,
                stand: Arc::clone(stand),
                slot: pools.add(stand, writer)?,
                runs: Vec::new(),
            })
        });
        Self {
            entity,
            origin: placed.origin,
            radius_m: placed.radius_m as f32,
            stands: stands.collect(),
        }
    }

    pub fn despawn(self, pools: &mut Pools, commands: &mut Commands) {
        commands.entity(self.entity).try_despawn();
        self.stands.into_iter().for_each(|stand| pools.free(stand.slot));
    }

    pub fn show(&mut self, stage: &mut Stage) {
        let Stage { eyes, models, pools, materials, globals, wind, layers, commands } = stage;
        let is_within = |band: &Band, centre: Vec3A, radius_m: f32| {
            let [from_m, until_m] = band.distances_m();
            eyes.iter().any(|eye| {
                let (distance_m, reach_m) =
                    ((*eye - self.origin).as_vec3a().distance(centre), radius_m + SLACK_M);
                distance_m + reach_m > from_m * (1.0 - JITTER)
                    && distance_m - reach_m < until_m * (1.0 + JITTER)
            })
        };
        for DrawnStand { rule, stand, slot, runs } in &mut self.stands {
            let bands = models.bands(*rule);
            runs.resize_with(bands.len(), Vec::new);
            for (band, runs) in bands.iter_mut().zip(runs) {
                if !is_within(band, Vec3A::ZERO, self.radius_m) {
                    let batches = std::mem::take(runs).into_iter().flat_map(|run| run.batches);
                    batches.for_each(|batch| commands.entity(batch).try_despawn());
                    continue;
                }
                if runs.is_empty() {
                    runs.extend(stand.boxes(band.copies).into_iter().map(Run::new));
                }
                for (run, first) in runs.iter_mut().zip((0..).step_by(band.copies)) {
                    if !is_within(band, run.bounds.center, run.radius_m) {
                        run.batches
                            .drain(..)
                            .for_each(|batch| commands.entity(batch).try_despawn());
                    } else if run.batches.is_empty() {
                        let count = band.copies.min(stand.records.len() - first);
                        let tag =
                            (slot.allocation.offset + first as u32) | (count as u32) << INDEX_BITS;
                        let bounds = Aabb {
                            half_extents: run.bounds.half_extents + band.reach_m,
                            ..run.bounds
                        };
                        let casts_shadows = band.casts_shadows;
                        let buffers = [&globals.handle, pools.buffer(slot.pool)];
                        for parts in band.parts(count, buffers, *wind, materials) {
                            let mut batch = commands.spawn((
                                parts,
                                MeshTag(tag),
                                bounds,
                                NoAutoAabb,
                                ChildOf(self.entity),
                            ));
                            batch.insert_if(NotShadowCaster, || !casts_shadows);
                            layers.iter().for_each(|&layers| _ = batch.insert(layers.clone()));
                            run.batches.push(batch.id());
                        }
                    }
                }
            }
        }
    }
}

impl Run {
    fn new([min, max]: [Vec3; 2]) -> Self {
        Self {
            bounds: Aabb::from_min_max(min, max),
            radius_m: min.distance(max) / 2.0,
            batches: Vec::new(),
        }
    }
}
