//! Where an entity is in the world, in `f64` and before transforms are propagated.

use bevy::{ecs::system::SystemParam, math::DAffine3, prelude::*};

use super::cells::Cells;

/// Composes an entity's transforms with its ancestors', in `f64`.
#[derive(SystemParam)]
pub(crate) struct Hierarchy<'w, 's> {
    links: Query<'w, 's, (Option<&'static Transform>, Option<&'static ChildOf>)>,
    cells: Cells<'w, 's>,
}

impl Hierarchy<'_, '_> {
    pub fn world_from(&self, entity: Entity) -> DAffine3 {
        let (root, root_from_entity) = self.root_from(entity);
        let world = self.cells.origins().find_map(|(grid, cell_m)| {
            let (own_root, root_from_grid) = self.root_from(grid);
            (own_root == root).then(|| root_from_grid * DAffine3::from_translation(cell_m))
        });
        world.map_or(root_from_entity, |root_from_world| {
            root_from_world.inverse() * root_from_entity
        })
    }

    pub fn root_from(&self, mut entity: Entity) -> (Entity, DAffine3) {
        let mut total = DAffine3::IDENTITY;
        while let Ok((transform, child_of)) = self.links.get(entity) {
            let Transform { translation, rotation, scale } = transform.copied().unwrap_or_default();
            let translation = translation.as_dvec3() + self.cells.offset_m(entity);
            total = DAffine3::from_scale_rotation_translation(
                scale.as_dvec3(),
                rotation.as_dquat(),
                translation,
            ) * total;
            let Some(child_of) = child_of else { break };
            entity = child_of.parent();
        }
        (entity, total)
    }
}
