use bevy::{platform::collections::HashSet, prelude::*};

use crate::{
    terrain::{GeoPose, Ground, OnTerrain, TerrainGround},
    tree::TileId,
};

/// Keeps the height of an entity's [`GeoPose`] on the ground as it is drawn, while finer tiles
/// come and go.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{features::ClampToGround, prelude::*};
///
/// # fn spawn(mut commands: Commands) {
/// commands.spawn((GeoPose::at(Place::geodetic(-122.056, 36.753, 0.0)), ClampToGround::default()));
/// # }
/// ```
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(GeoPose, ClampedOn)]
#[non_exhaustive]
pub struct ClampToGround {
    /// How far above the ground the entity is. It is exaggerated with the ground.
    pub above_m: f64,
}

impl ClampToGround {
    /// Sets [`above_m`](Self::above_m).
    pub fn above(above_m: f64) -> Self {
        Self { above_m }
    }
}

/// The terrain and the tile that an entity was last stood on.
#[derive(Component, Default)]
pub(super) struct ClampedOn(Option<(Entity, TileId)>);

/// A terrain's ground, and the tiles of it that have moved. `None` is all of them.
struct Moved<'a>(TerrainGround<'a>, Option<HashSet<TileId>>);

impl<'a> Moved<'a> {
    fn of(ground: TerrainGround<'a>) -> Self {
        let changes = ground.changes;
        let morphed = changes.morphed.iter().map(|&(tile, _)| tile);
        let others =
            changes.unloaded.iter().chain(&changes.renewed).chain(&changes.restitched).copied();
        let has_restarted = changes.loaded.first().is_some_and(|tile| tile.level() == 0);
        Self(ground, (!has_restarted).then(|| morphed.chain(others).collect()))
    }
}

type Clamped<'a> =
    (Ref<'a, ClampToGround>, &'a mut GeoPose, &'a mut ClampedOn, Option<&'a OnTerrain>);

pub(super) fn update(mut clamped: Query<Clamped>, ground: Ground) {
    let all: Vec<_> = ground.all().map(Moved::of).collect();
    let first = ground.on(None).map(|ground| ground.entity());
    for (clamp, mut pose, mut stood, on) in &mut clamped {
        let terrain = on.map(|on| on.0).or(first);
        let Some(Moved(ground, moved)) = all.iter().find(|it| Some(it.0.entity()) == terrain)
        else {
            continue;
        };
        let is_still = stood
            .0
            .zip(moved.as_ref())
            .is_some_and(|((on, tile), moved)| Some(on) == terrain && !moved.contains(&tile));
        if is_still && !pose.is_changed() && !clamp.is_changed() {
            continue;
        }
        let hit = ground.at(pose.place);
        stood.0 = hit.map(|hit| (hit.terrain, hit.tile));
        if let Some(hit) = hit {
            let place = pose.place.at_height(hit.place.height_m + clamp.above_m);
            pose.set_if_neq(GeoPose { place, ..*pose });
        }
    }
}
