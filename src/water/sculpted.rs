//! Keeps an entity for each lake of a terrain's sculpt.

use bevy::{platform::collections::HashMap, prelude::*};

use super::Lake;
use crate::{sculpt::Sculpt, terrain::OnTerrain};

/// On a lake: its id in the sculpt of its parent.
#[derive(Component)]
pub(super) struct Sculpted(u64);

pub(super) fn spawn_lakes(
    terrains: Query<(Entity, &Sculpt), Changed<Sculpt>>,
    lakes: Query<(Entity, &Sculpted, &Lake, &ChildOf)>,
    mut commands: Commands,
) {
    for (terrain, sculpt) in &terrains {
        let mut wanted: HashMap<_, _> = sculpt.lakes().map(|lake| (lake.0, lake)).collect();
        for (entity, &Sculpted(id), lake, _) in lakes.iter().filter(|it| it.3.parent() == terrain) {
            match wanted.get(&id) == Some(&(id, &lake.outline[..], lake.level_m)) {
                true => _ = wanted.remove(&id),
                false => commands.entity(entity).despawn(),
            }
        }
        for (id, outline, level_m) in wanted.into_values() {
            let lake = Lake::new(outline.iter().copied(), level_m);
            commands.spawn((lake, Sculpted(id), OnTerrain(terrain), ChildOf(terrain)));
        }
    }
}
