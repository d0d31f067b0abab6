//! Draws what a scatter has placed.
//!
//! A cell's things go into a `pools` buffer. Each of `models` has meshes with many copies of itself,
//! and `plant.wgsl` moves each copy to one of the things. An entity with such a mesh is a *batch*.

mod batches;
mod copy;
mod material;
mod mesh;
mod models;
mod pools;

use bevy::{
    camera::visibility::RenderLayers, ecs::query::QueryData, math::DVec3,
    platform::collections::HashMap, prelude::*,
};

use self::{
    batches::{DrawnCell, Stage},
    material::PlantMaterial,
    models::{Models, Workshop},
    pools::{PoolWriter, Pools},
};
use super::{
    RenderQuality, Scatter, Waiting,
    scatter::cells::{CellKey, Cells},
};
use crate::{
    render::{DebugView, TerrainRenderSystems, device::DeviceReplaced, globals::GlobalsBuffer},
    tasks::on_main_thread,
    terrain::{
        TerrainFrame,
        defining::needs::RenderNeeds,
        placing::cells::{Cells as GridCells, InCell},
        streaming::observe::Viewers,
    },
};

/// How far a viewer may move before batches are chosen again.
const SLACK_M: f32 = 2.0;

/// Says that scattered things are drawn, and so are wanted as far as they can be seen.
#[derive(Resource)]
pub(super) struct Drawing;

pub(super) fn plugin(app: &mut App) {
    app.insert_resource(Drawing)
        .register_required_components::<Scatter, Plants>()
        .add_plugins((material::plugin, pools::plugin))
        .add_systems(
            PostUpdate,
            on_main_thread
                .pipe(update)
                .pipe(follow_origin)
                .run_if(any_with_component::<Scatter>)
                .in_set(TerrainRenderSystems::AssignMaterials),
        )
        .add_observer(|_: On<DeviceReplaced>, mut all: Query<&mut Plants>| {
            all.iter_mut().for_each(|mut plants| plants.made_for = None);
        })
        .add_observer(forget);
}

fn forget(
    removed: On<Remove, Cells>,
    mut all: Query<(&mut Plants, &mut RenderNeeds)>,
    mut commands: Commands,
) {
    if let Ok((mut plants, mut needs)) = all.get_mut(removed.entity) {
        needs.plant_bytes = 0;
        plants.clear(removed.entity, &mut commands);
    }
}

/// On a terrain: its scattered things as they are drawn.
#[derive(Component, Default)]
struct Plants {
    /// The revision of the [`Cells`], and the terrain's layers.
    made_for: Option<(u32, Option<RenderLayers>)>,
    models: Models,
    pools: Pools,
    cells: HashMap<CellKey, DrawnCell>,
    seen_from: Vec<DVec3>,
    waiting: Waiting,
}

impl Plants {
    fn clear(&mut self, terrain: Entity, commands: &mut Commands) {
        self.cells.values().for_each(|cell| commands.entity(cell.entity).try_despawn());
        self.waiting.set(false, terrain, commands);
        *self = default();
    }
}

#[derive(QueryData)]
struct Owner {
    entity: Entity,
    scatter: Ref<'static, Scatter>,
    quality: &'static RenderQuality,
    cells: &'static Cells,
    frame: &'static TerrainFrame,
    viewers: &'static Viewers,
    globals: &'static GlobalsBuffer,
    debug: &'static DebugView,
    layers: Option<&'static RenderLayers>,
}

fn update(
    mut terrains: Query<(Owner, &mut Plants, &mut RenderNeeds)>,
    (mut workshop, mut writer): (Workshop, PoolWriter),
    mut materials: ResMut<Assets<PlantMaterial>>,
    grid: GridCells,
    mut commands: Commands,
) {
    for (terrain, plants, mut needs) in &mut terrains {
        let (plants, cells) = (plants.into_inner(), terrain.cells);
        let mut changed = cells.changed.clone();
        let made_for = Some((cells.revision, terrain.layers.cloned()));
        if plants.made_for != made_for {
            plants.clear(terrain.entity, &mut commands);
            (plants.made_for, changed) = (made_for, cells.keys().collect());
        }
        let Plants { models, pools, cells: drawn, seen_from, waiting, .. } = plants;
        for &key in &changed {
            if let Some(old) = drawn.remove(&key) {
                old.despawn(pools, &mut commands);
            }
            let Some(placed) = cells.get(key).filter(|placed| !placed.stands.is_empty()) else {
                continue;
            };
            placed.stands.iter().for_each(|&(rule, _)| models.want(rule));
            let mut entity = commands.spawn((
                terrain.frame.child_at(placed.origin),
                Visibility::default(),
                ChildOf(terrain.entity),
            ));
            grid.put(terrain.entity, placed.origin, &mut entity);
            drawn.insert(key, DrawnCell::new(entity.id(), placed, pools, &mut writer));
        }
        let has_new_models =
            models.advance(&cells.rules, *terrain.quality, terrain.entity, &mut workshop);
        waiting.set(models.are_being_made(), terrain.entity, &mut commands);
        let plant_bytes = models.bytes() + pools.bytes();
        needs.set_if_neq(RenderNeeds { plant_bytes, ..*needs });
        if terrain.scatter.is_changed() {
            models.set_wind(terrain.scatter.wind, &mut materials);
        }

        // The debug views are of the ground alone.
        let viewers = terrain
            .viewers
            .iter()
            .filter(|viewer| viewer.sides.is_some() && *terrain.debug == DebugView::Off);
        let eyes: Vec<_> = viewers.map(|viewer| viewer.position).collect();
        let has_moved = eyes.len() != seen_from.len()
            || eyes.iter().zip(&*seen_from).any(|(new, old)| new.distance(*old) > SLACK_M.into());
        if has_moved {
            *seen_from = eyes;
        }
        let mut stage = Stage {
            eyes: seen_from,
            models,
            pools,
            materials: &mut materials,
            globals: terrain.globals,
            wind: terrain.scatter.wind,
            layers: terrain.layers,
            commands: commands.reborrow(),
        };
        if has_moved || has_new_models {
            drawn.values_mut().for_each(|cell| cell.show(&mut stage));
        } else {
            changed.iter().for_each(|key| {
                drawn.get_mut(key).into_iter().for_each(|cell| cell.show(&mut stage))
            });
        }
    }
}

type Shifted = (Changed<TerrainFrame>, Without<InCell>);

fn follow_origin(
    terrains: Query<(&Plants, &TerrainFrame), Shifted>,
    mut transforms: Query<&mut Transform>,
) {
    for (plants, frame) in &terrains {
        for cell in plants.cells.values() {
            if let Ok(mut transform) = transforms.get_mut(cell.entity) {
                transform.set_if_neq(frame.child_at(cell.origin));
            }
        }
    }
}
