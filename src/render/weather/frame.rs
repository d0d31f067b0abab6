//! What the passes are told of one terrain from one camera. `frame.wgsl` explains the fields.

use std::f64::consts::TAU;

use bevy::{
    math::{DMat3, DVec2, DVec3},
    prelude::*,
    render::render_resource::ShaderType,
};
use bevy_fathom_weather::{waves, within};

use super::{Clouds, NightLights, shore};
use crate::{geo::Place, tree::Shape};

pub(super) const MAX_LAMPS: usize = 8;

#[derive(Clone, Copy, ShaderType)]
pub(super) struct Lamp {
    pub offset: Vec3,
    pub range_m: f32,
    pub color: Vec3,
    pub outer: f32,
    pub aim: Vec3,
    pub inner: f32,
}

#[derive(Clone, ShaderType)]
pub(super) struct Frame {
    pub previous_clip_from_offset: Mat4,
    pub stars_from_body: Mat3,
    pub cloud_from_body: Mat3,
    pub octaves: [Vec4; 5],
    pub east: Vec3,
    pub north: Vec3,
    pub draws_heavens: u32,
    pub quality: u32,
    pub wind_m_s: f32,
    pub star_brightness: f32,
    pub moon_radius: f32,
    pub cloud_place: Vec2,
    pub cloud_thickness_m: f32,
    pub cloud_base_m: f32,
    pub cloud_threshold: f32,
    pub cloud_contrast: f32,
    pub cirrus: f32,
    pub cloud_is_sheet: u32,
    pub lamp_count: u32,
    pub lights_are_grey: u32,
    pub lights_color: Vec3,
    pub lights_bounds: Vec4,
    pub lamps: [Lamp; MAX_LAMPS],
    pub waves: [Vec4; waves::COUNT],
    pub film_current: Vec3,
    pub shore_middle: Vec3,
    pub shore: [f32; shore::SIDE * shore::SIDE],
}

impl Frame {
    /// With nothing to draw.
    pub const EMPTY: Self = Self {
        previous_clip_from_offset: Mat4::IDENTITY,
        stars_from_body: Mat3::IDENTITY,
        cloud_from_body: Mat3::IDENTITY,
        octaves: [Vec4::ZERO; _],
        east: Vec3::X,
        north: Vec3::NEG_Z,
        draws_heavens: 0,
        quality: 0,
        wind_m_s: 0.0,
        star_brightness: 0.0,
        moon_radius: 0.0,
        cloud_place: Vec2::ZERO,
        cloud_thickness_m: 0.0,
        cloud_base_m: 0.0,
        cloud_threshold: 0.0,
        cloud_contrast: 0.0,
        cirrus: 0.0,
        cloud_is_sheet: 0,
        lamp_count: 0,
        lights_are_grey: 0,
        lights_color: Vec3::ZERO,
        lights_bounds: Vec4::ONE,
        lamps: [Lamp {
            offset: Vec3::ZERO,
            range_m: 0.0,
            color: Vec3::ZERO,
            outer: 0.0,
            aim: Vec3::ZERO,
            inner: 0.0,
        }; _],
        waves: [Vec4::ZERO; _],
        film_current: Vec3::ZERO,
        shore_middle: Vec3::ZERO,
        shore: [0.0; _],
    };

    /// `eye` is in the body frame, and `land_m` is the broad height of the ground under it.
    pub fn set_clouds(
        &mut self,
        clouds: &Clouds,
        shape: Shape,
        eye: DVec3,
        land_m: f32,
        time_s: f64,
    ) {
        /// The width of the volume in each octave, over the layer's thickness.
        const WIDTHS: [f64; 5] = [370.0, 47.0, 5.9, 1.13, 0.19];
        /// Where a flat world lies on the map, in turns.
        const FLAT_PLACE: DVec2 = DVec2::new(0.0, 0.125);

        let drift_m = f64::from(clouds.drift_m_s) * time_s;
        // Were the volume's axes level anywhere, its repeats would show there.
        let mut turn =
            DMat3::from_axis_angle(DVec3::new(0.36, 0.48, 0.8), 1.0 + f64::from(clouds.seed % 97));
        let mut drifted = eye;
        if let Shape::Planet(body) = shape {
            turn *= DMat3::from_rotation_z(-drift_m / body.equatorial_radius_m);
            self.cloud_place = Vec2::X * (drift_m / body.equatorial_radius_m / TAU).fract() as f32;
        } else {
            drifted.x -= drift_m;
            let Place { map, .. } = shape.to_place(drifted);
            self.cloud_place = (FLAT_PLACE + map / 4e7).fract_gl().as_vec2();
        }
        self.cloud_from_body = turn.as_mat3();
        self.octaves = WIDTHS.map(|width| {
            let per_m = 1.0 / (width * f64::from(clouds.thickness_m));
            (turn * drifted * per_m).fract_gl().extend(per_m).as_vec4()
        });
        self.cloud_base_m = clouds.base_m.max(0.0) + land_m.max(0.0);
        (self.cloud_thickness_m, self.cirrus) = (clouds.thickness_m, within(clouds.cirrus, 1.0));
        let is_afar = shape.to_place(eye).height_m > 16.0 * f64::from(clouds.thickness_m);
        self.cloud_is_sheet = u32::from(is_afar || self.quality == 0);
        (self.cloud_threshold, self.cloud_contrast) = (clouds.threshold(), clouds.contrast);
    }

    pub fn set_lights(&mut self, lights: &NightLights) {
        let ([west, _, _, north], size) = (lights.bounds.edges(), lights.bounds.size());
        self.lights_bounds = bevy::math::DVec4::new(west, north, size.x, size.y).as_vec4();
        self.lights_color = lights.color.to_vec3();
        self.lights_are_grey = lights.picture.is_none().into();
    }
}
