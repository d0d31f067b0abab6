//! What all of a terrain's tiles share, in one buffer. Their materials then never change.

use bevy::{
    math::{DAffine3, DMat4},
    prelude::*,
    render::{render_resource::ShaderType, storage::ShaderBuffer},
};
use bevy_fathom_core::ramp_table;

use super::{ColorMap, DebugView, Sea, Sky, Survey, SurveyScale, Water};
use crate::{
    terrain::{Palette, TerrainFrame},
    tree::Shape,
};

const RAMP: usize = 64;

/// Mirrors `Globals` in `globals.wgsl`, which explains the fields.
#[derive(Clone, PartialEq, ShaderType)]
struct Globals {
    world_from_anchored: Mat4,
    anchored_from_world: Mat4,
    anchor: IVec3,
    exaggeration: f32,
    anchor_up: Vec3,
    anchor_height_m: f32,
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
    fog_per_m: f32,
    sea_color: Vec4,
    waves: f32,
    debug_view: u32,
    look: u32,
    contour_m: f32,
    chart_range_m: Vec2,
    land: [Vec4; RAMP],
    sea: [Vec4; RAMP],
}

/// What the globals are made from, besides the terrain's frame and its palette.
#[derive(Clone, Copy, PartialEq)]
struct LookSettings {
    sky: Option<Sky>,
    sea: Option<Sea>,
    debug: DebugView,
    has_water: bool,
    chart: Option<(ColorMap, [f32; 2], f32)>,
}

impl Globals {
    fn new(
        frame: &TerrainFrame,
        palette: &Palette,
        LookSettings { sky, sea: surface, debug, has_water, chart }: LookSettings,
    ) -> Self {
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
            _ => (default(), 0.0),
        };
        let ((land, land_m), (sea, sea_m)) = (ramp_table(&palette.land), ramp_table(&palette.sea));
        Self {
            world_from_anchored: world_from_anchored.as_mat4(),
            anchored_from_world: world_from_anchored.inverse().as_mat4(),
            anchor: anchor.as_ivec3(),
            exaggeration: frame.exaggeration() as f32,
            anchor_up: shape.up_at(anchor).as_vec3(),
            anchor_height_m: shape.to_place(anchor).height_m as f32,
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
            fog_per_m: sky.map_or(0.0, |sky| sky.fog_per_m()),
            sea_color: surface.map_or(Vec4::ZERO, |sea| {
                sea.color.to_linear().to_vec3().extend(sea.clarity_m.max(0.01))
            }),
            waves: surface.map_or(0.0, |sea| sea.waves.max(0.0)),
            debug_view: debug as u32,
            look: if chart.is_some() { 2 } else { has_water.into() },
            contour_m: chart.map_or(0.0, |(.., contour_m)| contour_m),
            chart_range_m: chart.map_or(Vec2::Y, |(_, range_m, _)| range_m.into()),
            land,
            sea: chart.map_or(sea, |(colors, ..)| {
                std::array::from_fn(|n| {
                    LinearRgba::from(colors.color(n as f64 / (RAMP - 1) as f64)).to_vec4()
                })
            }),
        }
    }
}

/// On a terrain: the buffer of [`Globals`] that all its materials bind.
#[derive(Component)]
pub(crate) struct GlobalsBuffer {
    pub handle: Handle<ShaderBuffer>,
    looks: LookSettings,
}

type Inputs<'a> = (
    Ref<'a, TerrainFrame>,
    Ref<'a, Palette>,
    &'a DebugView,
    Option<&'a Sky>,
    (Has<Water>, Option<&'a Sea>),
    Option<(&'a Survey, &'a SurveyScale)>,
);

pub(super) fn update(
    mut terrains: Query<(Entity, Inputs, Option<&mut GlobalsBuffer>)>,
    mut buffers: ResMut<Assets<ShaderBuffer>>,
    mut commands: Commands,
) {
    for (entity, (frame, palette, &debug, sky, (has_water, sea), survey), buffer) in &mut terrains {
        let chart = survey.map(|(survey, scale)| (survey.colors, scale.range_m, scale.contour_m));
        let looks = LookSettings {
            sky: sky.copied(),
            sea: sea.copied().filter(|_| chart.is_none()),
            debug,
            has_water,
            chart,
        };
        let globals = || Globals::new(&frame, &palette, looks);
        let Some(mut buffer) = buffer else {
            let handle = buffers.add(ShaderBuffer::from(globals()));
            commands.entity(entity).insert(GlobalsBuffer { handle, looks });
            continue;
        };
        if (frame.is_changed() || palette.is_changed() || buffer.looks != looks)
            && let Some(mut data) = buffers.get_mut(&buffer.handle)
        {
            // The size is unchanged, so Bevy writes into the buffer that the materials have bound.
            data.set_data(globals());
            buffer.looks = looks;
        }
    }
}
