use bevy::{
    camera::visibility::RenderLayers,
    picking::{
        PickingSystems,
        backend::{HitData, PointerHits, ray::RayMap},
    },
    prelude::*,
};

use super::ground::Ground;
use crate::tasks::on_main_thread;

/// Makes each [`Terrain`](crate::terrain::Terrain) a target of Bevy's picking.
///
/// The target is the terrain's own entity, and the hit's extra data is a
/// [`GroundHit`](super::GroundHit). `Pickable::IGNORE` on a terrain saves the ray casts.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::prelude::*;
///
/// # fn spawn(mut commands: Commands) {
/// commands.spawn(Terrain::earth()).observe(|click: On<Pointer<Click>>| {
///     if let Some(GroundHit { place, .. }) = click.hit.extra_as() {
///         info!("{}° E, {}° N, {} m", place.lon_deg(), place.lat_deg(), place.height_m);
///     }
/// });
/// # }
/// ```
#[derive(Default)]
pub struct TerrainPickingPlugin;

impl Plugin for TerrainPickingPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(
            PreUpdate,
            on_main_thread
                .pipe(pick)
                .in_set(PickingSystems::Backend)
                .run_if(resource_exists::<RayMap>),
        );
    }
}

type Target<'a> = (&'a Visibility, Option<&'a Pickable>, Option<&'a RenderLayers>);

fn pick(
    rays: Res<RayMap>,
    cameras: Query<(&Camera, Option<&RenderLayers>), With<Camera3d>>,
    targets: Query<Target>,
    ground: Ground,
    mut hits: MessageWriter<PointerHits>,
) {
    for (id, &ray) in rays.iter() {
        let Ok((camera, seen)) = cameras.get(id.camera) else { continue };
        let is_target = |(visibility, pickable, layers): Target| {
            visibility != Visibility::Hidden
                && pickable != Some(&Pickable::IGNORE)
                && seen.unwrap_or_default().intersects(layers.unwrap_or_default())
        };
        let grounds =
            ground.all().filter(|ground| targets.get(ground.entity()).is_ok_and(is_target));
        let picks: Vec<_> = (grounds.filter_map(|ground| ground.cast_ray(ray, f32::INFINITY)))
            .map(|hit| {
                let depth = hit.position.distance(ray.origin);
                (
                    hit.terrain,
                    HitData::new_with_extra(
                        id.camera,
                        depth,
                        Some(hit.position),
                        Some(*hit.normal),
                        hit,
                    ),
                )
            })
            .collect();
        if !picks.is_empty() {
            hits.write(PointerHits::new(id.pointer, picks, camera.order as f32));
        }
    }
}
