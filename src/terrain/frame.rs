use bevy::{
    math::{DAffine3, DVec3},
    prelude::*,
};

use super::{Exaggeration, Terrain};
use crate::{
    geo::{LocalFrame, Place},
    tree::Shape,
};

/// The place on a terrain that lies at the terrain entity's own position, with Y up, X east and
/// Z south. Near it, gravity and ordinary `Transform`s work as they do on flat ground.
///
/// `None`, the default, starts a planet at sea level under the
/// [`FloatingOrigin`](super::FloatingOrigin), and otherwise means map coordinates (0, 0).
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
pub struct TerrainOrigin(pub Option<Place>);

/// Converts between places on a terrain and Bevy's world. The plugin keeps it up to date, in
/// [`FathomSystems::Place`](super::FathomSystems::Place).
#[derive(Component, Clone, Copy, Debug, PartialEq)]
pub struct TerrainFrame {
    shape: Shape,
    origin: LocalFrame,
    world_from_body: DAffine3,
    exaggeration: f64,
}

impl Default for TerrainFrame {
    fn default() -> Self {
        Self::new(Shape::Flat { size_m: 1.0 }, default(), default(), default())
    }
}

impl TerrainFrame {
    pub(crate) fn new(
        shape: Shape,
        origin: TerrainOrigin,
        transform: GlobalTransform,
        exaggeration: Exaggeration,
    ) -> Self {
        let origin =
            shape.local_frame(origin.0.filter(|place| place.is_finite()).unwrap_or_default());
        let world_from_body = transform.affine().as_daffine3() * origin.body_from_local().inverse();
        Self { shape, origin, world_from_body, exaggeration: exaggeration.usable() }
    }

    /// Where a place is drawn, with its height exaggerated.
    pub fn to_world(&self, place: Place) -> Vec3 {
        let body = self.shape.to_body(place.at_height(place.height_m * self.exaggeration));
        self.world_from_body.transform_point3(body).as_vec3()
    }

    /// The place that is drawn at a point of the world.
    pub fn to_place(&self, world: Vec3) -> Place {
        let drawn = self.shape.to_place(self.to_body(world));
        drawn.at_height(drawn.height_m / self.exaggeration.max(1e-9))
    }

    /// The transform from the [body frame](crate::geo) to the world.
    pub fn world_from_body(&self) -> DAffine3 {
        self.world_from_body
    }

    pub(crate) fn to_body(self, world: Vec3) -> DVec3 {
        self.world_from_body.inverse().transform_point3(world.as_dvec3())
    }

    pub(crate) fn shape(&self) -> Shape {
        self.shape
    }

    pub(crate) fn origin(&self) -> &LocalFrame {
        &self.origin
    }

    pub(crate) fn exaggeration(&self) -> f64 {
        self.exaggeration
    }
}

pub(super) fn update(
    mut terrains: Query<(Entity, &Terrain, &TerrainOrigin, &Exaggeration, &mut TerrainFrame)>,
    transforms: TransformHelper,
) {
    for (entity, terrain, origin, exaggeration, mut frame) in &mut terrains {
        let transform = transforms.compute_global_transform(entity).unwrap_or_default();
        if terrain.shape().is_usable() {
            frame.set_if_neq(TerrainFrame::new(terrain.shape(), *origin, transform, *exaggeration));
        }
    }
}
