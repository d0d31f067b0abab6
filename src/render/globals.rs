//! What all of a terrain's tiles share, in one buffer. Their materials then never change.

use bevy::{
    math::{DAffine3, DMat4, DVec3},
    prelude::*,
    render::{render_resource::ShaderType, storage::ShaderBuffer},
};
use bevy_fathom_core::ramp_table;
use bevy_fathom_sculpt::Opening;
use bevy_fathom_weather::bodies::Body;

use super::{
    DebugView, Sea, Sky, Survey, SurveyLight, SurveyQuantity, SurveyScale, Water,
    daylight::{Daylight, MainCamera},
    holes::{self, HOLE_VECTORS},
    optics::Optics,
    swipe::Half,
};
use crate::{
    terrain::{
        Palette, TerrainFrame, placing::hierarchy::Hierarchy, streaming::rebuild::TerrainHeights,
    },
    tree::Shape,
    water::bodies::WaterBodies,
};

const RAMP: usize = 64;
/// Room for the nearest bodies of water, in vectors and in number.
const BODY_VECTORS: usize = 1_024;
const MAX_BODIES: usize = 48;

/// Mirrors `Globals` in `globals.wgsl`, which explains the fields.
#[derive(Clone, PartialEq, ShaderType)]
struct Globals {
    time_s: f32,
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
    gas_depth: Vec3,
    dust_depth: f32,
    dust_albedo: Vec3,
    dust_height: f32,
    dust_asymmetry: Vec3,
    ozone_depth: Vec3,
    key_tint: Vec3,
    is_moonlit: u32,
    to_other: Vec3,
    eye_level_m: f32,
    other_lux: Vec3,
    airglow_lux: Vec3,
    sky_ambient: Vec3,
    eye_daylight: Vec3,
    floor_per_m: Vec3,
    has_sea: u32,
    deep_color: Vec3,
    wave_height_m: f32,
    daylight_per_m: Vec3,
    body_count: u32,
    beam_per_m: Vec3,
    veil_color: Vec3,
    gloom: Vec3,
    debug_view: u32,
    look: u32,
    contour_m: f32,
    chart_range_m: Vec2,
    chart_light: Vec3,
    chart_lighting: u32,
    chart_quantity: u32,
    chart_land: f32,
    land: [Vec4; RAMP],
    sea: [Vec4; RAMP],
    /// For each body: its middle and radius; east and the count of its vertices; north and its
    /// longest waves; 1 for a river, its speed, and its drop; and then its vertices.
    bodies: [Vec4; BODY_VECTORS],
    holes: [Vec4; HOLE_VECTORS],
    hole_count: u32,
    swipe: Vec2,
}

/// What the globals are made from, besides the terrain's frame and its palette.
#[derive(Clone, Copy, PartialEq)]
struct LookSettings {
    sky: Option<Sky>,
    sea: Option<Sea>,
    debug: DebugView,
    water: Option<Water>,
    daylight: Daylight,
    chart: Option<(Survey, SurveyScale)>,
    half: Option<Half>,
}

impl Globals {
    fn new(
        frame: &TerrainFrame,
        palette: &Palette,
        LookSettings { sky, sea: surface, debug, water, daylight, chart, half }: LookSettings,
        (near, holes): (&[&Body], &[Opening]),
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
        let (air, optics) = (
            sky.unwrap_or_default().air,
            Optics::new(surface.unwrap_or_default(), water.unwrap_or_default()),
        );
        let mut bodies = [Vec4::ZERO; BODY_VECTORS];
        let vectors = near.iter().flat_map(|body| {
            let axis = |local: DVec3| (body.frame.rotation() * local).as_vec3();
            let middle = shape.to_place(body.frame.origin());
            let drawn = shape.to_body(middle.at_height(middle.height_m * frame.exaggeration()));
            let [is_river, speed_m_s] =
                body.speed_m_s.map_or([0.0; 2], |speed_m_s| [1.0, speed_m_s]);
            let header = [
                (drawn - anchor).as_vec3().extend(body.radius_m),
                axis(DVec3::X).extend(body.vertices.len() as f32),
                axis(DVec3::NEG_Z).extend(body.longest_m),
                Vec4::new(is_river, speed_m_s, body.drop_m, 0.0),
            ];
            header.into_iter().chain(body.vertices.iter().copied())
        });
        bodies.iter_mut().zip(vectors).for_each(|(slot, vector)| *slot = vector);
        let to_other =
            world_from_anchored.inverse().transform_vector3(daylight.to_other.as_dvec3());
        let (survey, scale) = chart.unwrap_or_default();
        let (colors, range) = survey.ramp(&scale);
        let (chart_lighting, chart_light) = match survey.light {
            SurveyLight::From { azimuth_deg, elevation_deg } => {
                let ((east, north), (up, level)) =
                    (azimuth_deg.to_radians().sin_cos(), elevation_deg.to_radians().sin_cos());
                (0, Vec3::new(east * level, north * level, up.max(0.0)))
            }
            SurveyLight::Several => (1, Vec3::Z),
            _ => (2, Vec3::Z),
        };
        Self {
            time_s: 0.0,
            world_from_anchored: world_from_anchored.as_mat4(),
            anchored_from_world: world_from_anchored.inverse().as_mat4(),
            anchor: anchor.as_ivec3(),
            // Shaders divide by it.
            exaggeration: (frame.exaggeration() as f32).max(1e-9),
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
            gas_depth: air.gas_depth,
            dust_depth: air.dust_depth,
            dust_albedo: air.dust_albedo,
            dust_height: air.dust_height.max(1e-3),
            dust_asymmetry: air.dust_asymmetry.clamp(Vec3::splat(-0.95), Vec3::splat(0.95)),
            ozone_depth: air.ozone_depth,
            key_tint: daylight.key_tint,
            is_moonlit: daylight.is_moonlit.into(),
            to_other: to_other.normalize_or_zero().as_vec3(),
            eye_level_m: daylight.eye_level_m,
            other_lux: daylight.other_lux,
            airglow_lux: daylight.airglow_lux,
            sky_ambient: daylight.sky_ambient,
            eye_daylight: daylight.eye_daylight,
            floor_per_m: optics.floor_per_m,
            has_sea: surface.is_some().into(),
            deep_color: optics.deep_color,
            wave_height_m: surface
                .or((!near.is_empty()).then(default))
                .map_or(0.0, |sea| sea.wave_height_m()),
            daylight_per_m: optics.daylight_per_m,
            body_count: near.len() as u32,
            beam_per_m: optics.beam_per_m,
            veil_color: optics.veil_color,
            gloom: optics.gloom,
            debug_view: debug as u32,
            look: if chart.is_some() { 2 } else { water.is_some().into() },
            contour_m: scale.contour_m,
            chart_range_m: range.into(),
            chart_light,
            chart_lighting,
            chart_quantity: match survey.quantity {
                SurveyQuantity::Slope(_) => 1,
                SurveyQuantity::Aspect => 2,
                SurveyQuantity::Roughness(_) => 3,
                _ => 0,
            },
            chart_land: survey.has_land(&scale).into(),
            land,
            sea: chart.map_or(sea, |_| {
                std::array::from_fn(|n| {
                    LinearRgba::from(colors.color(n as f64 / (RAMP - 1) as f64)).to_vec4()
                })
            }),
            bodies,
            holes: holes::vectors(holes, anchor),
            hole_count: holes.len() as u32,
            swipe: half.map_or(Vec2::ZERO, |half| Vec2::new(half.side, 2.0 * half.share - 1.0)),
        }
    }
}

/// On a terrain: the buffer of [`Globals`] that all its materials bind.
#[derive(Component)]
pub(crate) struct GlobalsBuffer {
    pub handle: Handle<ShaderBuffer>,
    looks: LookSettings,
    /// The indices of the bodies of water that it has.
    near: Vec<usize>,
    holes: Vec<Opening>,
}

type Inputs<'a> = (
    Ref<'a, TerrainFrame>,
    Ref<'a, Palette>,
    &'a DebugView,
    Option<&'a Sky>,
    (Option<&'a Water>, Option<&'a Sea>, Ref<'a, WaterBodies>),
    Option<(&'a Survey, &'a SurveyScale)>,
    (Option<&'a TerrainHeights>, Option<&'a Half>),
);

/// The indices of as many bodies as there is room for, in order. Those that look largest are taken first.
fn choose_bodies(bodies: &WaterBodies, eye: DVec3, near: &mut Vec<usize>) {
    let body = |n: usize| &bodies.all[n].0;
    let distance = |n: usize| body(n).frame.origin().distance(eye) / f64::from(body(n).radius_m);
    near.clear();
    // One that is smaller than a pixel is left out.
    near.extend((0..bodies.all.len()).filter(|&n| distance(n) < 2_000.0));
    near.sort_unstable_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    let mut room = BODY_VECTORS;
    near.retain(|&n| {
        room.checked_sub(4 + body(n).vertices.len()).map(|left| room = left).is_some()
    });
    near.truncate(MAX_BODIES);
    near.sort_unstable();
}

pub(super) fn update(
    mut terrains: Query<(Entity, Inputs, Option<&mut GlobalsBuffer>)>,
    mut buffers: ResMut<Assets<ShaderBuffer>>,
    (daylight, camera, hierarchy): (Res<Daylight>, MainCamera, Hierarchy),
    (mut near, mut holes): (Local<Vec<usize>>, Local<Vec<Opening>>),
    mut commands: Commands,
) {
    let eye = camera.position(&hierarchy);
    for (entity, inputs, buffer) in &mut terrains {
        let (frame, palette, &debug, sky, (water, sea, bodies), survey, (heights, half)) = inputs;
        let chart = survey.map(|(survey, scale)| {
            (
                *survey,
                SurveyScale { range_m: scale.range_m, contour_m: scale.contour_m, ..default() },
            )
        });
        let looks = LookSettings {
            sky: sky.copied(),
            sea: sea.copied().filter(|_| chart.is_none()),
            debug,
            water: sky.map_or(water.copied(), |sky| sky.water(water, sea)),
            daylight: *daylight,
            chart,
            half: half.copied(),
        };
        choose_bodies(&bodies, frame.to_body(eye), &mut near);
        match heights {
            Some(heights) => holes::choose(&heights.parts.sculpt, frame.to_body(eye), &mut holes),
            None => holes.clear(),
        }
        let globals = || {
            let near: Vec<_> = near.iter().map(|&n| &bodies.all[n].0).collect();
            Globals::new(&frame, &palette, looks, (&near, &holes))
        };
        let Some(mut buffer) = buffer else {
            let handle = buffers.add(ShaderBuffer::from(globals()));
            let (near, holes) = (near.clone(), holes.clone());
            commands.entity(entity).insert(GlobalsBuffer { handle, looks, near, holes });
            continue;
        };
        let have_changed = frame.is_changed() || palette.is_changed() || bodies.is_changed();
        if (have_changed || buffer.looks != looks || buffer.near != *near || buffer.holes != *holes)
            && let Some(mut data) = buffers.get_mut(&buffer.handle)
        {
            // The size is unchanged, so Bevy writes into the buffer that the materials have bound.
            data.set_data(globals());
            buffer.looks = looks;
            buffer.near.clone_from(&near);
            buffer.holes.clone_from(&holes);
        }
    }
}
