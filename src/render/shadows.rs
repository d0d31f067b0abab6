use bevy::{
    light::{CascadeShadowConfig, CascadeShadowConfigBuilder},
    prelude::*,
};

use crate::terrain::{
    TerrainFrame,
    defining::needs::RenderNeeds,
    placing::hierarchy::Hierarchy,
    streaming::{loaded::LoadedTiles, observe::Viewers},
};

/// Turns on the shadows of the default [`Sun`](super::Sun), and fits the cascades of every
/// directional light that has shadows to the camera's height. Add it to the terrain's entity.
///
/// Tiles cast and receive shadows with or without it, as other meshes do. But Bevy's end at 150 m.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub struct Shadows {
    /// How far they are drawn from a camera on the ground. The default is 15 km. They reach
    /// further from a higher one.
    pub reach_m: f32,
}

impl Default for Shadows {
    fn default() -> Self {
        Self::new(15_000.0)
    }
}

impl Shadows {
    /// Sets [`reach_m`](Self::reach_m).
    pub fn new(reach_m: f32) -> Self {
        Self { reach_m }
    }

    /// Where the first cascade ends, and the last.
    fn ends_m(&self, clearance_m: f64) -> [f32; 2] {
        // In steps, since each change makes the shadows' edges crawl.
        let clearance_m = clearance_m.clamp(2.0, 1e8).log2().round().exp2() as f32;
        let reach_m = if self.reach_m > 20.0 { self.reach_m.min(1e9) } else { 20.0 };
        [12.0 + 3.0 * clearance_m, reach_m + 16.0 * clearance_m]
    }
}

type Shaded<'a> =
    (&'a mut RenderNeeds, &'a TerrainFrame, (&'a LoadedTiles, &'a Viewers), Option<&'a Shadows>);

pub(super) fn update(
    mut terrains: Query<Shaded>,
    mut lights: Query<(Entity, &DirectionalLight, &mut CascadeShadowConfig)>,
    hierarchy: Hierarchy,
    mut fitted: Local<(Option<[f32; 2]>, Option<CascadeShadowConfig>)>,
) {
    let cameras =
        terrains.iter().filter_map(|(_, frame, ground, shadows)| Some((ground, frame, shadows?)));
    let clearances = cameras.flat_map(|((loaded, viewers), frame, shadows)| {
        viewers.iter().filter(|viewer| viewer.sides.is_some()).map(move |viewer| {
            let place = frame.shape().to_place(viewer.position);
            (
                place.height_m
                    - f64::from(loaded.ground_m(place.map).unwrap_or(0.0)) * frame.exaggeration(),
                shadows,
            )
        })
    });
    let lowest = clearances
        .filter(|(clearance_m, _)| clearance_m.is_finite())
        .min_by(|a, b| a.0.total_cmp(&b.0));
    let ends_m = lowest.map(|(clearance_m, shadows)| shadows.ends_m(clearance_m));
    if fitted.0 != ends_m {
        let cascades = |[first_cascade_far_bound, maximum_distance]: [f32; 2]| {
            CascadeShadowConfigBuilder { first_cascade_far_bound, maximum_distance, ..default() }
                .build()
        };
        *fitted = (ends_m, ends_m.map(cascades));
    }

    let mut brightest: Option<(f32, Entity, f32)> = None;
    for (entity, light, mut config) in
        lights.iter_mut().filter(|(_, light, _)| light.shadow_maps_enabled)
    {
        if let Some(fitted) = fitted.1.as_ref().filter(|fitted| fitted.bounds != config.bounds) {
            *config = fitted.clone();
        }
        if brightest.is_none_or(|(lux, ..)| light.illuminance > lux) {
            brightest =
                Some((light.illuminance, entity, config.bounds.last().copied().unwrap_or(0.0)));
        }
    }
    for (mut needs, frame, ..) in &mut terrains {
        let shadows = brightest.map(|(_, light, reach_m)| {
            let travels =
                -(frame.world_from_body().inverse() * hierarchy.world_from(light)).matrix3.z_axis;
            // Rounded, so that a moving sun does not cause a selection in every frame.
            ((travels.normalize_or_zero() * 32.0).round() / 32.0, f64::from(reach_m))
        });
        needs.shadows = shadows;
    }
}
