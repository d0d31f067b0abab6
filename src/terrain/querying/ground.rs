//! Questions about the ground.

use std::sync::Arc;

use bevy::{ecs::system::SystemParam, prelude::*, tasks::Task};
use bevy_fathom_core::stream::{DrawnSurface, SurfaceHit};

use crate::{
    geo::Place,
    landscape::Cover,
    source::{SampleGrid, SourceError},
    tasks,
    terrain::{
        defining::needs::RenderNeeds,
        placing::{OnTerrain, TerrainFrame, pose::Terrains},
        streaming::{
            builds::Builds,
            loaded::{LoadedTiles, TileChanges},
            rebuild::TerrainHeights,
        },
    },
    tree::TileId,
};

/// Heights, normals and ray casts against the ground exactly as it was last drawn: at the detail
/// that is loaded, morphed and exaggerated. It needs no renderer.
///
/// Far from any [viewer](crate::terrain::TerrainViewer) that ground is coarse. For the true height anywhere,
/// use [`fetch_height`](Self::fetch_height). Each method gives `None` until the terrain has opened.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::prelude::*;
///
/// # #[derive(Component)] struct Crate;
/// fn stand_crates(mut crates: Query<&mut Transform, With<Crate>>, ground: Ground) {
///     for mut transform in &mut crates {
///         if let Some(hit) = ground.under(transform.translation) {
///             transform.translation = hit.position;
///             transform.rotation = Quat::from_rotation_arc(Vec3::Y, *hit.normal);
///         }
///     }
/// }
/// ```
#[derive(SystemParam)]
pub struct Ground<'w, 's> {
    terrains: Terrains<'w, 's, TerrainParts<'static>>,
}

type TerrainParts<'a> = (
    Entity,
    &'a TerrainFrame,
    &'a LoadedTiles,
    &'a TileChanges,
    &'a TerrainHeights,
    &'a RenderNeeds,
    &'a Builds,
);

/// The [`Ground`] of one terrain.
#[derive(Clone, Copy)]
pub struct TerrainGround<'a> {
    terrain: Entity,
    frame: &'a TerrainFrame,
    loaded: &'a LoadedTiles,
    pub(crate) changes: &'a TileChanges,
    pub(crate) heights: &'a TerrainHeights,
    #[allow(dead_code, reason = "only `navigation` reads it")]
    pub(crate) needs: &'a RenderNeeds,
    builds: &'a Builds,
}

/// A point of the ground.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::terrain::ground"]
#[non_exhaustive]
pub struct GroundHit {
    /// The entity with the [`Terrain`](crate::terrain::Terrain).
    pub terrain: Entity,
    /// The tile on screen there. Its level tells how fine the answer is.
    pub tile: TileId,
    /// Its longitude, latitude and height, without exaggeration.
    pub place: Place,
    /// Where it is in the world.
    pub position: Vec3,
    /// The normal of the triangle, in the world.
    pub normal: Dir3,
    /// The local up, in the world.
    pub up: Dir3,
}

impl GroundHit {
    /// How steep the ground is drawn: 0 is level.
    pub fn slope_deg(&self) -> f32 {
        self.normal.angle_between(*self.up).to_degrees()
    }
}

impl Ground<'_, '_> {
    /// One of several terrains.
    pub fn of(&self, terrain: Entity) -> Option<TerrainGround<'_>> {
        self.on(Some(&OnTerrain(terrain)))
    }

    pub(crate) fn on(&self, named: Option<&OnTerrain>) -> Option<TerrainGround<'_>> {
        self.terrains.get(named).map(TerrainGround::new)
    }

    /// [`TerrainGround::at`], on the first terrain.
    pub fn at(&self, place: Place) -> Option<GroundHit> {
        self.on(None)?.at(place)
    }

    /// [`TerrainGround::under`], on the first terrain.
    pub fn under(&self, world: Vec3) -> Option<GroundHit> {
        self.on(None)?.under(world)
    }

    /// The first ground of any terrain that a ray of the world meets within `max_m`.
    pub fn cast_ray(&self, ray: Ray3d, max_m: f32) -> Option<GroundHit> {
        let distance = |hit: &GroundHit| hit.position.distance_squared(ray.origin);
        self.all()
            .filter_map(|ground| ground.cast_ray(ray, max_m))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// [`TerrainGround::fetch_height`], on the first terrain.
    pub fn fetch_height(&self, place: Place) -> Option<Task<Result<Place, SourceError>>> {
        Some(self.on(None)?.fetch_height(place))
    }

    /// [`TerrainGround::cover_at`], on the first terrain.
    pub fn cover_at(&self, place: Place) -> Option<Cover> {
        self.on(None)?.cover_at(place)
    }

    /// [`TerrainGround::fetch_cover`], on the first terrain.
    pub fn fetch_cover(&self, place: Place) -> Option<Task<Result<Cover, SourceError>>> {
        Some(self.on(None)?.fetch_cover(place))
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = TerrainGround<'_>> {
        self.terrains.iter().map(TerrainGround::new)
    }
}

impl<'a> TerrainGround<'a> {
    fn new((terrain, frame, loaded, changes, heights, needs, builds): TerrainParts<'a>) -> Self {
        Self { terrain, frame, loaded, changes, heights, needs, builds }
    }

    /// The ground straight above or below a place. `None` in a [`Hole`](crate::sculpt::Hole), and beyond a flat world's rim.
    pub fn at(&self, place: Place) -> Option<GroundHit> {
        let hit = self.hit(self.drawn().under(place.map).filter(|it| !self.is_in_hole(it))?)?;
        Some(GroundHit { place: place.at_height(hit.place.height_m), ..hit })
    }

    /// The ground straight above or below a point of the world.
    pub fn under(&self, world: Vec3) -> Option<GroundHit> {
        self.at(self.frame.to_place(world))
    }

    /// The first ground that a ray of the world meets within `max_m`, from above or from below.
    pub fn cast_ray(&self, ray: Ray3d, max_m: f32) -> Option<GroundHit> {
        let along =
            self.frame.world_from_body().inverse().transform_vector3(ray.direction.as_dvec3());
        let max_m = f64::from(max_m) * along.length();
        let (origin, along) = (self.frame.to_body(ray.origin), along.try_normalize()?);
        self.hit(self.drawn().cast_where(origin, along, max_m, &|it| !self.is_in_hole(it))?)
    }

    /// The place on the ground at full detail, from the layers, the sculpt and the edits, whether or not any
    /// tile is loaded there. A server and its clients get the same answer.
    ///
    /// Await the task, or poll it with `bevy::tasks::futures::check_ready`. Dropping it cancels it.
    pub fn fetch_height(&self, place: Place) -> Task<Result<Place, SourceError>> {
        let (heights, shape) = (self.heights.all.clone(), self.heights.shape);
        tasks::builders().spawn(SourceError::guard_async(async move {
            check_is_finite(place)?;
            let (heights_m, _) = heights.sample_async(&SampleGrid::point(shape, place)).await?;
            Ok(place.at_height(heights_m[0].into()))
        }))
    }

    /// What is underfoot: the materials and the colour that are drawn at a place, without plants.
    /// `None` if the terrain has no ground cover.
    pub fn cover_at(&self, place: Place) -> Option<Cover> {
        self.loaded.cover_at(place.map)
    }

    /// The ground cover to within a metre, plants included, whether or not any tile is loaded
    /// there. It costs about as much as a tile.
    pub fn fetch_cover(&self, place: Place) -> Task<Result<Cover, SourceError>> {
        let builder = Arc::clone(&self.builds.builder);
        tasks::builders().spawn(SourceError::guard_async(async move {
            check_is_finite(place)?;
            builder.cover_at(place).await
        }))
    }

    pub(crate) fn drawn(&self) -> DrawnSurface<'a> {
        DrawnSurface {
            resident: &self.loaded.resident,
            shape: self.frame.shape(),
            exaggeration: self.frame.exaggeration(),
        }
    }

    /// The height that a camera must stay above, as drawn. Morphing takes the ground no higher by
    /// the next frame.
    #[allow(dead_code, reason = "only `navigation` calls it")]
    pub(crate) fn highest_m(&self, place: Place) -> f64 {
        let morphed_m =
            f64::from(self.loaded.ground_m(place.map).unwrap_or(0.0)) * self.frame.exaggeration();
        self.drawn().under(place.map).map_or(morphed_m, |contact| contact.distance_m.max(morphed_m))
    }

    #[allow(dead_code, reason = "only `navigation` calls it")]
    pub(crate) fn has_hole_at(&self, place: Place) -> bool {
        self.heights.parts.sculpt.has_holes()
            && self.drawn().under(place.map).is_some_and(|contact| self.is_in_hole(&contact))
    }

    pub(crate) fn entity(&self) -> Entity {
        self.terrain
    }

    fn is_in_hole(&self, contact: &SurfaceHit) -> bool {
        self.heights.parts.sculpt.is_open(contact.position)
    }

    fn hit(&self, contact: SurfaceHit) -> Option<GroundHit> {
        let to_world = self.frame.world_from_body();
        let direction = |body| Dir3::new(to_world.transform_vector3(body).as_vec3()).ok();
        Some(GroundHit {
            terrain: self.terrain,
            tile: contact.tile,
            place: self.frame.place_of_body(contact.position),
            position: to_world.transform_point3(contact.position).as_vec3(),
            normal: direction(contact.normal)?,
            up: direction(self.frame.shape().up_at(contact.position))?,
        })
    }
}

pub(crate) fn check_is_finite(place: Place) -> Result<(), SourceError> {
    match place.map.is_finite() {
        true => Ok(()),
        false => Err(SourceError::unsupported(format!("{} is not a place", place.map))),
    }
}
