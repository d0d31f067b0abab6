//! An ordinary world of `Transform`s among the planets of a `big_space`.
//!
//! If the space has no `FloatingOrigin` of the game's, we keep one in a grid that stands on the nearest terrain,
//! with Y up. That terrain then holds still in the world, whatever it does in space, and so physics works on it.

use bevy::{
    ecs::{entity::EntityHashMap, system::SystemParam},
    math::{DAffine3, DVec3},
    prelude::*,
};
use big_space::prelude::{CellCoord, FloatingOrigin, Grid};

use super::{
    TerrainOrigin,
    hierarchy::Hierarchy,
    origin::{Carried, Focus, FocusItem, OriginShifted},
    pose::Nearest,
};
use crate::terrain::Terrain;

/// Another terrain takes the world over when it is this much nearer, so that two do not take turns.
const NEARER: f64 = 0.9;

/// The grid whose axes the world has. It is a child of the nearest terrain.
#[derive(Component)]
pub(super) struct WorldGrid;

#[derive(SystemParam)]
pub(super) struct Space<'w, 's> {
    terrains: Query<'w, 's, (Entity, &'static Terrain, &'static Grid), With<CellCoord>>,
    starts: Query<'w, 's, &'static TerrainOrigin>,
    world: Query<'w, 's, (Entity, &'static ChildOf), With<WorldGrid>>,
    origins: Query<'w, 's, &'static ChildOf, With<FloatingOrigin>>,
}

type Transforms<'w, 's> = (Hierarchy<'w, 's>, Query<'w, 's, &'static mut Transform, Carried>);

/// Each terrain's place in its space, now and a frame ago.
type Poses = EntityHashMap<[DAffine3; 2]>;

impl Space<'_, '_> {
    /// The terrain whose sea level is nearest to a point of the space.
    fn nearest(&self, point: DVec3, poses: &Poses, present: Option<Entity>) -> Option<Entity> {
        let gaps_m = self.terrains.iter().map(|(entity, terrain, _)| {
            let body = poses[&entity][0].inverse().transform_point3(point);
            let favour = if Some(entity) == present { NEARER } else { 1.0 };
            (favour * terrain.shape().to_place(body).height_m.abs(), entity)
        });
        gaps_m.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, entity)| entity)
    }

    /// Where a carrier is in the space. With no world yet, one that has no pose starts from its terrain's origin.
    fn locate(&self, carrier: &FocusItem, poses: &Poses, hierarchy: &Hierarchy) -> Option<DVec3> {
        let (world, at) = (self.world.iter().next(), hierarchy.world_from(carrier.entity));
        if let (Some((world, _)), None) = (world, carrier.pose) {
            return Some(hierarchy.root_from(world).1.transform_point3(at.translation));
        }
        let first = || poses.keys().copied().min_by_key(|entity| entity.index());
        let on = carrier.on.map(|on| on.0).or(world.map(|(_, of)| of.parent())).or_else(first)?;
        let (shape, start) = (self.terrains.get(on).ok()?.1.shape(), self.starts.get(on).ok()?.0);
        let place = carrier.pose.map(|pose| pose.place).or(start).unwrap_or_default();
        Some(poses[&on][0].transform_point3(shape.to_body(place)))
    }
}

pub(super) fn follow(
    carriers: Query<Focus, (Without<ChildOf>, Without<CellCoord>)>,
    space: Space,
    mut transforms: ParamSet<Transforms>,
    (mut poses, time): (Local<Poses>, Res<Time>),
    mut commands: Commands,
) {
    let is_games = space.origins.iter().any(|of| !space.world.contains(of.parent()));
    let Some(carrier) = carriers.iter().min_by_key(FocusItem::rank).filter(|_| !is_games) else {
        return;
    };
    let hierarchy = transforms.p0();
    poses.retain(|&terrain, _| space.terrains.contains(terrain));
    for (terrain, ..) in &space.terrains {
        let now = hierarchy.root_from(terrain).1;
        poses.entry(terrain).and_modify(|pose| *pose = [now, pose[0]]).or_insert([now; 2]);
    }
    let old =
        space.world.iter().next().map(|(grid, of)| (of.parent(), hierarchy.root_from(grid).1));
    let old_terrain = old.map(|(terrain, _)| terrain);
    let Some(point) = space.locate(&carrier, &poses, &hierarchy).filter(|it| it.is_finite()) else {
        return;
    };
    let nearest = space.nearest(point, &poses, old_terrain);
    let Some((terrain, definition, grid)) = nearest.and_then(|it| space.terrains.get(it).ok())
    else {
        return;
    };
    let is_near =
        |(_, world): (_, DAffine3)| world.translation.distance(point) <= carrier.carrier.distance_m;
    if old_terrain == Some(terrain) && old.is_some_and(is_near) {
        return;
    }

    let (shape, body) = (definition.shape(), poses[&terrain][0].inverse().transform_point3(point));
    let rotation = shape.local_frame(shape.to_place(body)).rotation().as_quat();
    let (cell, translation) = grid.translation_to_grid(body);
    let placed = (cell, Transform { translation, rotation, ..default() }, ChildOf(terrain));
    match space.world.iter().next() {
        Some((world, _)) => _ = commands.entity(world).insert(placed),
        None => {
            let origin = (FloatingOrigin, CellCoord::default());
            commands.spawn((WorldGrid, Grid::default(), placed, children![origin]));
        }
    }
    old_terrain.into_iter().for_each(|old| _ = commands.entity(old).try_remove::<Nearest>());
    commands.entity(terrain).try_insert(Nearest);

    let Some((old_terrain, space_from_old)) = old else { return };
    // From the rounded numbers, since those are what the world now is.
    let origin = grid.cell_to_float(&cell) + translation.as_dvec3();
    let body_from_new = DAffine3::from_rotation_translation(rotation.as_dquat(), origin);
    let new_from_space = (poses[&terrain][0] * body_from_new).inverse();
    let velocity = |terrain: Entity| {
        let [now, before] = poses.get(&terrain).copied().unwrap_or_default();
        (point - (before * now.inverse()).transform_point3(point)) / time.delta_secs_f64()
    };
    let gained = new_from_space.transform_vector3(velocity(old_terrain) - velocity(terrain));
    let shift = OriginShifted {
        terrain,
        new_from_old: new_from_space * space_from_old,
        left: Some(old_terrain).filter(|&old| old != terrain),
        gained_m_s: Some(gained.as_vec3()).filter(|it| it.is_finite()).unwrap_or_default(),
    };
    transforms.p1().iter_mut().for_each(|mut transform| shift.carry(&mut transform));
    commands.trigger(shift);
}
