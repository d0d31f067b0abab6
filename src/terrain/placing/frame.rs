use bevy::{
    math::{DAffine3, DVec3},
    prelude::*,
};

use super::{cells::InCell, hierarchy::Hierarchy};
use crate::{
    geo::{LocalFrame, Place},
    terrain::defining::{Exaggeration, Terrain},
    tree::Shape,
};

/// The place on a terrain that lies at the terrain entity's own position, with Y up, X east and
/// Z south. Near it, gravity and ordinary `Transform`s work as they do on flat ground.
///
/// `None`, the default, starts a planet at sea level under the
/// [`CarriesOrigin`](crate::terrain::CarriesOrigin), and otherwise means map coordinates (0, 0).
///
/// It is not used in a `big_space`, where the entity stands at the planet's centre.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::frame"]
pub struct TerrainOrigin(pub Option<Place>);

/// Converts between places on a terrain and Bevy's world. The plugin keeps it up to date, in
/// [`FathomSystems::Place`](crate::terrain::FathomSystems::Place).
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(opaque, Component, Clone, Debug, Default)]
#[type_path = "bevy_fathom::terrain::frame"]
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
        world_from_terrain: DAffine3,
        exaggeration: Exaggeration,
    ) -> Self {
        let origin =
            shape.local_frame(origin.0.filter(|place| place.is_finite()).unwrap_or_default());
        let world_from_body = world_from_terrain * origin.body_from_local().inverse();
        Self { shape, origin, world_from_body, exaggeration: exaggeration.usable() }
    }

    /// For a terrain whose entity is its body frame. Its origin is wherever the world's is.
    fn centred(shape: Shape, world_from_body: DAffine3, exaggeration: Exaggeration) -> Self {
        let origin = TerrainOrigin(Some(shape.to_place(world_from_body.inverse().translation)));
        Self { world_from_body, ..Self::new(shape, origin, default(), exaggeration) }
    }

    /// Where a place is drawn, with its height exaggerated.
    pub fn to_world(&self, place: Place) -> Vec3 {
        let body = self.shape.to_body(place.at_height(place.height_m * self.exaggeration));
        self.world_from_body.transform_point3(body).as_vec3()
    }

    /// The place that is drawn at a point of the world.
    pub fn to_place(&self, world: Vec3) -> Place {
        self.place_of_body(self.to_body(world))
    }

    /// The height of a point of the world, with the exaggeration left in.
    #[allow(dead_code, reason = "only `render` calls it")]
    pub(crate) fn drawn_height_m(&self, world: Vec3) -> f64 {
        self.shape.to_place(self.to_body(world)).height_m
    }

    /// The local up at a point of the world.
    pub fn up_at(&self, world: Vec3) -> Dir3 {
        let up = self.world_from_body.transform_vector3(self.shape.up_at(self.to_body(world)));
        Dir3::new(up.as_vec3()).unwrap_or(Dir3::Y)
    }

    pub(crate) fn place_of_body(&self, body: DVec3) -> Place {
        let drawn = self.shape.to_place(body);
        drawn.at_height(drawn.height_m / self.exaggeration.max(1e-9))
    }

    /// The transform from the [body frame](crate::geo) to the world.
    pub fn world_from_body(&self) -> DAffine3 {
        self.world_from_body
    }

    pub(crate) fn to_body(self, world: Vec3) -> DVec3 {
        self.world_from_body.inverse().transform_point3(world.as_dvec3())
    }

    /// For a child of the terrain that lies at a point of the body frame, and has that frame's axes.
    pub(crate) fn child_at(&self, body: DVec3) -> Transform {
        Transform::from_translation(self.origin.to_local(body).as_vec3())
            .with_rotation(self.origin.rotation().inverse().as_quat())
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

/// Gives a new terrain's frame its shape at once, for systems that run before the first [`update`].
pub(super) fn start(
    inserted: On<Insert, Terrain>,
    mut terrains: Query<(&Terrain, &TerrainOrigin, &Exaggeration, &mut TerrainFrame)>,
) {
    if let Ok((terrain, &origin, &exaggeration, mut frame)) = terrains.get_mut(inserted.entity)
        && *frame == TerrainFrame::default()
        && terrain.shape().is_usable()
    {
        *frame = TerrainFrame::new(terrain.shape(), origin, default(), exaggeration);
    }
}

type Placed<'a> = (Entity, &'a Terrain, &'a TerrainOrigin, &'a Exaggeration, Has<InCell>);

/// On a terrain that lies wherever another does.
#[derive(Component)]
#[allow(dead_code, reason = "only a swipe has one")]
pub(crate) struct Twin(pub Entity);

pub(super) fn update(
    mut frames: Query<(Entity, Option<&Twin>, &mut TerrainFrame)>,
    terrains: Query<Placed>,
    hierarchy: Hierarchy,
) {
    for (own, twin, mut frame) in &mut frames {
        let Ok((entity, terrain, &origin, &exaggeration, is_in_cell)) =
            terrains.get(twin.map_or(own, |twin| twin.0))
        else {
            continue;
        };
        let (shape, placed) = (terrain.shape(), hierarchy.world_from(entity));
        if shape.is_usable() {
            frame.set_if_neq(match is_in_cell {
                true => TerrainFrame::centred(shape, placed, exaggeration),
                false => TerrainFrame::new(shape, origin, placed, exaggeration),
            });
        }
    }
}
