//! Where an entity is in the world, in `f64` and before transforms are propagated.

use bevy::{ecs::system::SystemParam, math::DAffine3, prelude::*};

#[cfg(feature = "big_space")]
pub(super) use super::cells::{Cells, InCell};
#[cfg(not(feature = "big_space"))]
pub(super) use no_cells::{Cells, InCell};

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

    fn root_from(&self, mut entity: Entity) -> (Entity, DAffine3) {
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

#[cfg(not(feature = "big_space"))]
mod no_cells {
    use std::marker::PhantomData;

    use bevy::{ecs::system::SystemParam, math::DVec3, prelude::*};

    #[derive(Component)]
    pub struct InCell;

    #[derive(SystemParam)]
    pub struct Cells<'w, 's>(PhantomData<(&'w (), &'s ())>);

    impl Cells<'_, '_> {
        pub fn offset_m(&self, _: Entity) -> DVec3 {
            DVec3::ZERO
        }

        pub fn origins(&self) -> impl Iterator<Item = (Entity, DVec3)> {
            std::iter::empty()
        }
    }
}
