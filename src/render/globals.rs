//! What all of a terrain's tiles share, in one buffer. Their materials then never change.

use bevy::{
    math::{DAffine3, DMat4},
    prelude::*,
    render::{render_resource::ShaderType, storage::ShaderBuffer},
};

use super::{DebugView, Palette, Sky, palette::bake};
use crate::{terrain::TerrainFrame, tree::Shape};

const RAMP: usize = 64;

/// Mirrors `Globals` in `globals.wgsl`, which explains the fields.
#[derive(Clone, PartialEq, ShaderType)]
struct Globals {
    world_from_anchored: Mat4,
    anchored_from_world: Mat4,
    anchor: IVec3,
    exaggeration: f32,
    stretch: Vec3,
    radius_m: f32,
    cliff: Vec4,
    cliff_slopes: Vec2,
    ramp_ranges_m: Vec2,
    sea_shading: f32,
    snow_line_m: f32,
    air_height_m: f32,
    haze: f32,
    water_sight_m: f32,
    debug_view: u32,
    land: [Vec4; RAMP],
    sea: [Vec4; RAMP],
}

impl Globals {
    fn new(frame: &TerrainFrame, palette: &Palette, sky: Option<&Sky>, debug: DebugView) -> Self {
        // Tiles are placed from a point in whole metres near the origin. Keeping it near the
        // ground keeps every tile within the 2^24 m that `f32` holds exactly.
        let shape = frame.shape();
        let origin = shape.to_place(frame.origin().origin());
        let anchor = shape.to_body(origin.at_height(origin.height_m.min(1e6))).round();
        let world_from_anchored =
            DMat4::from(frame.world_from_body() * DAffine3::from_translation(anchor));

        let (stretch, radius_m) = match shape {
            Shape::Planet(body) => {
                (body.equatorial_radius_m / body.radii_m(), body.equatorial_radius_m)
            }
            Shape::Flat { .. } => (default(), 0.0),
        };
        let ((land, land_m), (sea, sea_m)) = (bake(&palette.land), bake(&palette.sea));
        Self {
            world_from_anchored: world_from_anchored.as_mat4(),
            anchored_from_world: world_from_anchored.inverse().as_mat4(),
            anchor: anchor.as_ivec3(),
            exaggeration: frame.exaggeration() as f32,
            stretch: stretch.as_vec3(),
            radius_m: radius_m as f32,
            cliff: palette.cliff.to_linear().to_vec4(),
            cliff_slopes: palette.cliff_slopes_deg.map(|deg| deg.to_radians().tan()).into(),
            ramp_ranges_m: Vec2::new(land_m, sea_m),
            sea_shading: palette.sea_shading,
            snow_line_m: palette.snow_line_m.unwrap_or(0.0),
            air_height_m: sky.map_or(0.0, |sky| sky.scale_height_m),
            haze: sky.map_or(0.0, |sky| sky.haze),
            water_sight_m: sky.and_then(|sky| sky.underwater_sight_m).unwrap_or(0.0),
            debug_view: debug as u32,
            land,
            sea,
        }
    }
}

#[derive(Component)]
pub(super) struct GlobalsBuffer {
    pub handle: Handle<ShaderBuffer>,
    had_sky: bool,
}

type Inputs<'a> =
    (Ref<'a, TerrainFrame>, Ref<'a, Palette>, Option<Ref<'a, Sky>>, Ref<'a, DebugView>);

pub(super) fn update(
    mut terrains: Query<(Entity, Inputs, Option<&mut GlobalsBuffer>)>,
    mut buffers: ResMut<Assets<ShaderBuffer>>,
    mut commands: Commands,
) {
    for (entity, (frame, palette, sky, debug), buffer) in &mut terrains {
        let globals = || Globals::new(&frame, &palette, sky.as_deref(), *debug);
        let Some(mut buffer) = buffer else {
            let handle = buffers.add(ShaderBuffer::from(globals()));
            commands.entity(entity).insert(GlobalsBuffer { handle, had_sky: sky.is_some() });
            continue;
        };
        let sky_changed = sky.as_ref().map_or(buffer.had_sky, DetectChanges::is_changed);
        if (frame.is_changed() || palette.is_changed() || debug.is_changed() || sky_changed)
            && let Some(mut data) = buffers.get_mut(&buffer.handle)
        {
            // The size is unchanged, so Bevy writes into the buffer that the materials have bound.
            data.set_data(globals());
            buffer.had_sky = sky.is_some();
        }
    }
}
