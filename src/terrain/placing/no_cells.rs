//! Stands in for `cells` in a build without `big_space`, where nothing is in a cell.

use std::marker::PhantomData;

use bevy::{ecs::system::SystemParam, math::DVec3, prelude::*};

pub(super) fn plugin(_: &mut App) {}

#[derive(Component)]
pub(crate) struct InCell;

#[derive(SystemParam)]
pub(crate) struct Cells<'w, 's>(PhantomData<(&'w (), &'s ())>);

impl Cells<'_, '_> {
    pub fn offset_m(&self, _: Entity) -> DVec3 {
        DVec3::ZERO
    }

    #[allow(dead_code, reason = "only `landscape` calls it")]
    pub fn put(&self, _: Entity, _: DVec3, _: &mut EntityCommands) {}

    pub fn origins(&self) -> impl Iterator<Item = (Entity, DVec3)> {
        std::iter::empty()
    }
}
