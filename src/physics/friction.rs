//! Friction by the ground cover under each contact.

use std::collections::BTreeMap;

use avian3d::prelude::*;
use bevy::prelude::*;

use super::{TerrainCollider, colliders::Colliders};
use crate::{landscape::MaterialId, terrain::TerrainFrame};

/// What each material of the ground cover multiplies friction by. Every [`Terrain`](crate::terrain::Terrain) has this
/// component, and one with no cover is not affected by it.
///
/// Rock, paving and a game's own materials have 1, soil 0.9, grass and forest floor 0.8, scree 0.7, sand 0.6, mud 0.4 and snow 0.25.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(opaque, Component, Clone, Debug, Default)]
#[type_path = "bevy_fathom::physics"]
pub struct GroundFriction(BTreeMap<MaterialId, f32>);

impl Default for GroundFriction {
    fn default() -> Self {
        use MaterialId as Id;

        let firm = [(Id::SOIL, 0.9), (Id::GRASS, 0.8), (Id::FOREST_FLOOR, 0.8), (Id::SCREE, 0.7)];
        let soft = [(Id::SAND, 0.6), (Id::MUD, 0.4), (Id::WATER, 0.4), (Id::SNOW, 0.25)];
        Self(firm.into_iter().chain(soft).collect())
    }
}

impl GroundFriction {
    /// Sets one material's factor.
    #[must_use]
    pub fn with(mut self, material: MaterialId, factor: f32) -> Self {
        self.0.insert(material, factor);
        self
    }

    /// One material's factor, as for wheels that are rays and make no contacts.
    pub fn of(&self, material: MaterialId) -> f32 {
        self.0.get(&material).map_or(1.0, |factor| factor.max(0.0))
    }
}

/// Avian works each contact's friction out afresh in every step.
pub(super) fn scale(
    mut contacts: ResMut<ContactGraph>,
    grounds: Query<&TerrainCollider>,
    terrains: Query<(&Colliders, &TerrainFrame, &GroundFriction)>,
) {
    for pair in contacts.iter_active_touching_mut() {
        let ground = grounds.iter_many([pair.collider1, pair.collider2]).next();
        let Some((ground, Ok((colliders, frame, friction)))) =
            ground.map(|ground| (ground, terrains.get(ground.terrain)))
        else {
            continue;
        };
        for manifold in &mut pair.manifolds {
            let place = manifold.points.first().map(|contact| frame.to_place(contact.point));
            let material = place.and_then(|place| colliders.material_at(ground.tile, place));
            manifold.friction *= material.map_or(1.0, |material| friction.of(material));
        }
    }
}
