//! The ECS side of a [`landscape`](crate::landscape), which re-exports what is public here.
//!
//! `materials` textures the ground. `scatter` decides where things stand, and `plants` draws them.

mod materials;
mod pictures;
mod plants;
mod scatter;

use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    prelude::*,
};
use bevy_fathom_weather::{beds::AboveWater, bodies::Body};

pub use self::{
    materials::{GroundMaterial, GroundMaterials},
    scatter::{
        Scatter, ScatterFocus, ScatterId, ScatterModel, ScatterRule, ScatterStatus, Scattered,
    },
};
use crate::{
    landscape::{Biomes, Cover},
    render::{Clouds, NightLights, NightSky, RenderQuality, Sea, Shadows, Sky},
    terrain::{FathomSystems, Layer, Terrain, streaming::status::Waiting},
    water::{LayWater, Water, WaterType, bodies::WaterBodies},
};

/// Makes a terrain a place to stand in, with no assets of yours. Add it to the terrain's entity.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::prelude::*;
///
/// fn spawn(mut commands: Commands) {
///     commands.spawn((Terrain::earth(), Landscape::default()));
/// }
/// ```
///
/// It lays [`Biomes`] under the terrain's own ground cover, and gives the built-in Earth its eroded
/// valleys. Other heights stay as they are. It also adds whichever of these the entity lacks:
/// [`GroundMaterials`], a [`Scatter`] of the built-in plants, [`Shadows`] and a [`NightSky`]. Unless it is
/// barren it adds [the Earth's sky](Sky::earth), [`Clouds`] and a [`Sea`] of clear [`Water`], and on the
/// built-in Earth its [`NightLights`]. Each can then be changed or removed. They, the biomes and the
/// valleys stay if this is removed.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(opaque, Component, Clone, Debug, Default)]
#[type_path = "bevy_fathom::landscape"]
#[require(GroundMaterials, Shadows, Scatter = Scatter::built_in(1))]
#[component(on_add = add_air)]
#[non_exhaustive]
pub struct Landscape {
    /// What grows where.
    pub biomes: Biomes,
}

impl Default for Landscape {
    fn default() -> Self {
        Self::new(Biomes::new(1))
    }
}

impl Landscape {
    /// With other biomes, such as [`Biomes::barren`] for a moon.
    pub fn new(biomes: Biomes) -> Self {
        Self { biomes }
    }
}

impl RenderQuality {
    /// For the ranges of scattered things.
    fn range_factor(self) -> f32 {
        match self {
            Self::Low => 0.4,
            Self::Medium => 1.0,
            Self::High => 1.6,
        }
    }
}

/// Makes [`Landscape`], [`GroundMaterials`] and [`Scatter`] work. Add it after the
/// [`TerrainRenderPlugin`](crate::render::TerrainRenderPlugin), if there is one.
#[derive(Default)]
pub struct LandscapePlugin;

impl Plugin for LandscapePlugin {
    fn build(&self, app: &mut App) {
        app.add_plugins(scatter::plugin).add_systems(
            PostUpdate,
            lay_biomes
                .run_if(any_with_component::<Landscape>)
                .after(LayWater)
                .before(FathomSystems::Place),
        );
        if app.is_plugin_added::<bevy::pbr::PbrPlugin>()
            && app.is_plugin_added::<crate::render::TerrainRenderPlugin>()
        {
            app.add_plugins((materials::plugin, plants::plugin));
        }
    }
}

fn add_air(mut world: DeferredWorld, HookContext { entity, .. }: HookContext) {
    let is_barren = world.get::<Landscape>(entity).is_none_or(|it| it.biomes.is_barren());
    let is_earth = world.get::<Terrain>(entity).is_some_and(Terrain::is_built_in_earth);
    let mut commands = world.commands();
    let mut terrain = commands.entity(entity);
    if is_barren {
        terrain.try_insert_if_new(NightSky::default().with_moon_size(0.0));
    } else {
        let sea = (Sea::default(), Water::of(WaterType::OceanIB));
        terrain.try_insert_if_new((Sky::earth(), Clouds::default(), NightSky::default(), sea));
    }
    if is_earth {
        terrain.try_insert_if_new(NightLights::earth());
    }
}

/// On a terrain: the layer that its [`Landscape`] has laid, and the hollows below sea level that it
/// was made for. The same one keeps its tiles.
#[derive(Component)]
struct LaidBiomes((Biomes, Vec<Body>), Layer<Cover>);

type Altered = Or<(Changed<Terrain>, Changed<Landscape>, Changed<WaterBodies>)>;
type Laid<'a> = (Option<&'a WaterBodies>, Option<&'a LaidBiomes>);

fn lay_biomes(
    mut terrains: Query<(Entity, &mut Terrain, &Landscape, Laid), Altered>,
    mut commands: Commands,
) {
    for (entity, mut terrain, &Landscape { biomes }, (bodies, laid)) in &mut terrains {
        let all = bodies.into_iter().flat_map(|bodies| &bodies.all).map(|(body, _)| body);
        let wanted = (biomes, all.filter(|body| body.is_sunken()).cloned().collect::<Vec<_>>());
        #[cfg(feature = "earth")]
        crate::source::earth::erode(&mut terrain);
        let at = laid.and_then(|laid| terrain.cover().iter().position(|layer| layer.is(&laid.1)));
        let kept = laid.filter(|laid| laid.0 == wanted).map(|laid| laid.1.clone());
        if at.is_none() || kept.is_none() {
            let layer = kept
                .unwrap_or_else(|| AboveWater { cover: biomes, sunken: wanted.1.clone() }.into());
            terrain.cover_mut().splice(at.map_or(0..0, |at| at..at + 1), [layer.clone()]);
            commands.entity(entity).try_insert(LaidBiomes(wanted, layer));
        }
    }
}
