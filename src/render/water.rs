//! What a camera under water sees: less light with depth, and less colour with distance.

use bevy::prelude::*;

use super::{Sky, Survey};
use crate::terrain::{
    OnTerrain, TerrainFrame,
    placing::{hierarchy::Hierarchy, pose::Terrains},
};

/// The depths over which red, green and blue daylight fade to a third, as an eye that has got used
/// to the dark would have it.
const DAYLIGHT_M: Vec3 = Vec3::new(14.0, 55.0, 90.0);
/// What is left however deep it is. The real sea is black below 1,000 m.
const GLOOM: Vec3 = Vec3::new(0.012, 0.035, 0.07);
/// How much of the daylight the water itself sends back.
const SCATTERED: Vec3 = Vec3::new(0.03, 0.16, 0.3);

/// Makes the sea murky and dark for a camera that is in it. Add it to the terrain's entity.
///
/// Such a camera is given a `DistanceFog` and an `AmbientLight`, in place of its own, so every
/// mesh fades alike. The default sun dims and turns blue; a light of your own does not. The seabed
/// takes the look of sediment, whose fine mottling is invented.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Sky)]
#[non_exhaustive]
pub struct Water {
    /// How far green light carries before a twentieth is left. The default, 90 m, is clearer than
    /// any real sea.
    pub sight_m: f32,
}

impl Default for Water {
    fn default() -> Self {
        Self { sight_m: 90.0 }
    }
}

impl Water {
    /// Sets [`sight_m`](Self::sight_m).
    pub fn new(sight_m: f32) -> Self {
        Self { sight_m }
    }
}

/// On a camera in [`Water`]: how far it sees, the share of daylight that reaches it, and what it had before.
#[derive(Component)]
pub(crate) struct Submerged {
    pub sight_m: f32,
    pub daylight: Vec3,
    own: (Option<DistanceFog>, Option<AmbientLight>),
}

type Eye<'a> = (
    Entity,
    Option<&'a OnTerrain>,
    Option<&'a mut Submerged>,
    (Option<&'a DistanceFog>, Option<&'a AmbientLight>),
);

type Waters = (Option<Ref<'static, Water>>, &'static TerrainFrame, Has<Survey>);

pub(super) fn update(
    mut cameras: Query<Eye, With<Camera3d>>,
    terrains: Terrains<Waters>,
    hierarchy: Hierarchy,
    mut commands: Commands,
) {
    for (camera, on, submerged, (fog, ambient)) in &mut cameras {
        let terrain = terrains.get(on);
        let may_dive =
            terrain.as_ref().is_some_and(|(water, _, is_chart)| water.is_some() || *is_chart);
        let within = terrain.and_then(|(water, frame, is_chart)| {
            let water = water.filter(|_| !is_chart)?;
            let height_m =
                frame.to_place(hierarchy.world_from(camera).translation.as_vec3()).height_m;
            (height_m < 0.0).then(|| (water, (height_m as f32 / DAYLIGHT_M).exp().max(GLOOM)))
        });
        let mut camera = commands.entity(camera);
        match (within, submerged) {
            (Some((water, daylight)), Some(mut submerged))
                if submerged.daylight != daylight || water.is_changed() =>
            {
                (submerged.daylight, submerged.sight_m) = (daylight, water.sight_m);
                camera.insert(murk(&water, daylight));
            }
            (Some((water, daylight)), None) => {
                camera.insert((
                    Submerged {
                        sight_m: water.sight_m,
                        daylight,
                        own: (fog.cloned(), ambient.cloned()),
                    },
                    murk(&water, daylight),
                ));
            }
            (None, Some(submerged)) => {
                let (fog, ambient) = submerged.own.clone();
                camera.remove::<(Submerged, AmbientLight)>().insert(fog.unwrap_or_else(no_fog));
                ambient.into_iter().for_each(|ambient| _ = camera.insert(ambient));
            }
            // Shaders differ with fog and without, and a mesh is not drawn while its own compiles.
            (None, None) if fog.is_none() && may_dive => _ = camera.insert(no_fog()),
            _ => {}
        }
    }
}

fn no_fog() -> DistanceFog {
    DistanceFog { color: Color::NONE, ..default() }
}

fn murk(water: &Water, daylight: Vec3) -> (DistanceFog, AmbientLight) {
    let per_m = Vec3::new(2.0, 1.0, 0.85) * 3.0 / water.sight_m.max(0.1);
    let fog = DistanceFog {
        color: LinearRgba::from_vec3(daylight * SCATTERED).into(),
        directional_light_color: Color::NONE,
        falloff: FogFalloff::Atmospheric { extinction: per_m, inscattering: per_m },
        ..default()
    };
    (
        fog,
        AmbientLight {
            color: LinearRgba::from_vec3(daylight).into(),
            brightness: 400.0,
            ..default()
        },
    )
}
