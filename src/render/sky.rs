use bevy::{
    asset::{RenderAssetUsages, embedded_asset},
    camera::visibility::{NoFrustumCulling, RenderLayers},
    mesh::PrimitiveTopology,
    prelude::*,
    render::{render_resource::AsBindGroup, storage::ShaderBuffer},
    shader::ShaderRef,
};

use super::{Air, DebugView, NightSky, Sea, Water, device::DeviceReplaced, globals::GlobalsBuffer};
use crate::tree::Shape;

/// Gives a terrain an atmosphere: a sky that fades to black in orbit, haze and skylight on the
/// ground, and blue distance under the sea. Add it to the terrain's entity.
///
/// The brightest directional light is its sun. It veils and lights every opaque mesh, and each of
/// several planets can have its own.
///
/// [`Sky::earth`] and [`Sky::mars`] are drawn by this plugin, alike on every device. The default is
/// Bevy's own atmosphere wherever that can do the job, and the camera is then given `AtmosphereSettings`
/// and `Hdr`. That takes one terrain with no water, clouds or night sky, and a perspective camera that is the only one to tone-map its window.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub struct Sky {
    /// The height over which the air thins to about a third: 8 km on Earth.
    pub scale_height_m: f32,
    /// How much it veils the ground, where 1 is as much as it veils space. The default, 0.22, is a
    /// very clear day. Bevy's atmosphere does not heed it.
    pub haze: f32,
    /// How far a camera below sea level sees, or `None` if there is no sea. The default, 40 km,
    /// suits looking at a survey; real water allows some tens of metres.
    pub underwater_sight_m: Option<f32>,
    /// How far one sees at sea level, in a fog that thins to a third with each 600 m of height on
    /// Earth. The default is `None`, for no fog.
    pub fog_sight_m: Option<f32>,
    /// Whether never to draw Bevy's atmosphere. Cameras are then left as they are, unless one has an
    /// `AtmosphereEnvironmentMapLight`, which needs it.
    pub simple: bool,
    /// What it is made of.
    #[reflect(default)]
    pub air: Air,
}

impl Default for Sky {
    fn default() -> Self {
        Self {
            scale_height_m: 8_000.0,
            haze: 0.22,
            underwater_sight_m: Some(40_000.0),
            fog_sight_m: None,
            simple: false,
            air: Air::EARTH,
        }
    }
}

impl Sky {
    /// The fog's scale height, over the air's.
    pub(super) const FOG_HEIGHT: f32 = 0.075;

    /// The defaults, with [`simple`](Self::simple) on.
    pub fn simple() -> Self {
        Self { simple: true, ..default() }
    }

    /// The Earth's air on a clear day.
    pub fn earth() -> Self {
        Self { haze: 0.27, ..Self::simple() }
    }

    /// The thin, dusty air of Mars, which has no sea.
    pub fn mars() -> Self {
        Self {
            scale_height_m: 11_000.0,
            haze: 0.6,
            underwater_sight_m: None,
            air: Air::MARS,
            ..Self::simple()
        }
    }

    /// That of a planet, or of the one whose air a flat world borrows. As in `air.wgsl`.
    pub(super) fn radius_m(&self, shape: Shape) -> f32 {
        match shape {
            Shape::Planet(body) => body.equatorial_radius_m as f32,
            _ => 800.0 * self.scale_height_m,
        }
    }

    /// The water that a camera under its sea is in. A [`Sea`] whose `Water` was removed is as clear as the sky says.
    pub(super) fn water(&self, water: Option<&Water>, sea: Option<&Sea>) -> Option<Water> {
        water.copied().or(sea.and(self.underwater_sight_m).map(Water::new))
    }

    /// Sets [`fog_sight_m`](Self::fog_sight_m).
    #[must_use]
    pub fn with_fog_sight_m(self, sight_m: f32) -> Self {
        Self { fog_sight_m: Some(sight_m), ..self }
    }

    /// Sight ends where a twentieth of the light is left.
    pub(super) fn fog_per_m(&self) -> f32 {
        self.fog_sight_m.map_or(0.0, |sight_m| 3.0 / sight_m.max(1.0))
    }

    /// Multiplies every distance, to fit a smaller or a larger world.
    #[must_use]
    pub fn scaled(self, factor: f32) -> Self {
        Self {
            scale_height_m: self.scale_height_m * factor,
            underwater_sight_m: self.underwater_sight_m.map(|sight_m| sight_m * factor),
            fog_sight_m: self.fog_sight_m.map(|sight_m| sight_m * factor),
            ..self
        }
    }
}

pub(super) fn plugin(app: &mut App) {
    embedded_asset!(app, "shaders/sky.wgsl");
    app.add_plugins(MaterialPlugin::<SkyMaterial>::default()).add_observer(forget);
}

fn forget(_: On<DeviceReplaced>, terrains: Query<(Entity, &Backdrop)>, mut commands: Commands) {
    for (terrain, backdrop) in &terrains {
        commands.entity(backdrop.0).try_despawn();
        commands.entity(terrain).try_remove::<Backdrop>();
    }
}

#[derive(Asset, AsBindGroup, Clone, TypePath)]
pub(super) struct SkyMaterial {
    #[storage(100, read_only)]
    globals: Handle<ShaderBuffer>,
}

const SHADER: &str = "embedded://bevy_fathom/render/shaders/sky.wgsl";

impl Material for SkyMaterial {
    fn vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn enable_prepass() -> bool {
        false
    }

    fn enable_shadows() -> bool {
        false
    }
}

/// On a terrain: the child that draws what is behind its sky.
#[derive(Component)]
pub(super) struct Backdrop(Entity);

type Wish<'a> = ((Has<Sky>, Has<NightSky>), &'a DebugView, Option<Ref<'a, RenderLayers>>);

pub(super) fn update(
    terrains: Query<(Entity, Wish, &GlobalsBuffer, Option<&Backdrop>)>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<SkyMaterial>>,
    mut commands: Commands,
) {
    for (terrain, ((has_sky, has_night), debug, layers), globals, backdrop) in &terrains {
        let wanted = (has_sky || has_night) && *debug != DebugView::Cracks;
        if backdrop.is_some() == wanted && !layers.as_ref().is_some_and(Ref::is_changed) {
            continue;
        }
        if let Some(backdrop) = backdrop {
            commands.entity(backdrop.0).try_despawn();
            commands.entity(terrain).remove::<Backdrop>();
        }
        if wanted {
            // A triangle over the whole screen, in clip space.
            let corners = vec![[-1.0, -1.0, 0.0f32], [3.0, -1.0, 0.0], [-1.0, 3.0, 0.0]];
            let mesh = Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::RENDER_WORLD)
                .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, corners);
            let backdrop = commands.spawn((
                Mesh3d(meshes.add(mesh)),
                MeshMaterial3d(materials.add(SkyMaterial { globals: globals.handle.clone() })),
                NoFrustumCulling,
                layers.as_deref().cloned().unwrap_or_default(),
                ChildOf(terrain),
            ));
            let backdrop = Backdrop(backdrop.id());
            commands.entity(terrain).insert(backdrop);
        }
    }
}
