//! What one touch of a brush does to the raster's channels.

use bevy_color::ColorToComponents;
use bevy_fathom_core::{
    geo::Place,
    source::{Dice, Disc, MaterialId, SourceStack, smoothstep},
    tree::Shape,
};
use bevy_math::{DVec2, DVec3, FloatExt, I64Vec2, Vec2};

use crate::{
    Brush, Result, Stamp, Tool, check, check_place,
    ground::GroundSamples,
    hole::turned_axes,
    raster::{Blend, Channel, Nodes, Raster, Window},
};

/// The longest ramp, in radii.
const MAX_RAMP: f64 = 64.0;
/// Samples to a radius that smoothing works on, and how often it blurs them.
const SMOOTH_STEPS: i64 = 10;
const SMOOTH_PASSES: i64 = 5;

/// A brush at a place.
pub(crate) struct Dab<'a> {
    shape: Shape,
    brush: Brush,
    stamp: Option<&'a Stamp>,
    /// At sea level in the body frame, with their heights. Only a ramp's differ.
    ends: [(DVec3, f32); 2],
    axes: [DVec3; 2],
}

impl<'a> Dab<'a> {
    pub fn new(shape: Shape, brush: Brush, place: Place, stamp: Option<&'a Stamp>) -> Result<Self> {
        brush.check(shape)?;
        check_place("a dab's place", place)?;
        let start = if let Tool::Ramp(start) = brush.tool { start } else { place };
        let ends = [start, place].map(|it| (shape.to_body(it.at_height(0.0)), it.height_m as f32));
        let longest_m = (MAX_RAMP * brush.radius_m).min(0.4 / shape.curvature_per_m());
        check("a ramp's length", ends[0].0.distance(ends[1].0), 0.0..=longest_m)?;
        Ok(Self { shape, brush, stamp, ends, axes: turned_axes(shape, place, brush.heading_deg) })
    }

    /// `ground` is the terrain's layers with the raster over them. Returns where the raster has changed.
    pub async fn apply(&self, raster: &mut Raster, ground: &SourceStack<f32>) -> Result<Disc> {
        let smoothed = match self.brush.tool {
            Tool::Smooth => Some(self.smoothed(ground).await?),
            _ => None,
        };
        let (shape, [(start, _), (end, _)]) = (self.shape, self.ends);
        let corners = if self.stamp.is_some() { 1.5 } else { 1.0 };
        let radius_m = 0.51 * start.distance(end) + corners * self.brush.radius_m;
        let map = shape.to_place(start.midpoint(end)).map;
        let (spacing_m, weight) = (self.spacing_m(), |point| self.weight(point));
        for blend in Blend::over((shape, shape.level_for(spacing_m)), (map, radius_m), &weight) {
            self.write(&blend, raster, smoothed.as_ref());
        }
        Ok(Disc::new(shape, map, radius_m + 3.0 * spacing_m))
    }

    fn write(&self, blend: &Blend, raster: &mut Raster, smoothed: Option<&Window>) {
        let mut level = |height_m: &dyn Fn(DVec3) -> f32| {
            blend.mix(raster, Channel::LEVELLED, |_| 1.0);
            blend.mix(raster, Channel::OFFSET, height_m);
        };
        let set = |raster: &mut Raster, channel, value: f32| blend.mix(raster, channel, |_| value);
        let clear = |raster: &mut Raster, is_cleared: &dyn Fn(&Channel) -> bool| {
            raster.channels().filter(is_cleared).for_each(|channel| set(raster, channel, 0.0));
        };
        match self.brush.tool {
            Tool::Raise(by_m) => blend.add(raster, Channel::OFFSET, |_| by_m as f32),
            Tool::Lower(by_m) => blend.add(raster, Channel::OFFSET, |_| -by_m as f32),
            Tool::Noise { height_m, wavelength_m, seed } => {
                let bumps = |point: DVec3| {
                    let at = 2.0 * point / wavelength_m;
                    0.7 * noise(seed, at) + 0.3 * noise(!seed, 2.3 * at)
                };
                blend.add(raster, Channel::OFFSET, |point| height_m as f32 * bumps(point));
            }
            Tool::Flatten(height_m) => level(&|_| height_m as f32),
            Tool::Ramp(_) => {
                level(&|point| self.ends[0].1.lerp(self.ends[1].1, self.along(point) as f32))
            }
            Tool::Smooth => level(&|point| {
                let at = self.in_radii(point).clamp(DVec2::NEG_ONE, DVec2::ONE);
                smoothed.map_or(0.0, |smoothed| smoothed.at(at * SMOOTH_STEPS as f64))
            }),
            Tool::Restore => clear(raster, &|channel| channel.is_height()),
            Tool::Erase => clear(raster, &|channel| !channel.is_height()),
            Tool::Paint(material) => {
                let own = Channel::material(material);
                let others = || MaterialId::all().map(Channel::material).chain(Channel::TINT);
                clear(raster, &|&channel| channel != own && others().any(|it| it == channel));
                set(raster, own, 1.0);
            }
            Tool::Tint(color) => {
                let premultiplied = (color.to_vec3().extend(1.0) * color.alpha).to_array();
                (Channel::TINT.into_iter().zip(premultiplied))
                    .for_each(|(channel, value)| set(raster, channel, value));
            }
            Tool::Plant(plant, density) => (Channel::plant(plant).into_iter().zip([1.0, density]))
                .for_each(|(channel, value)| set(raster, channel, value)),
        }
    }

    /// The widest that nodes may be apart to hold its shape.
    fn spacing_m(&self) -> f64 {
        let Brush { radius_m, tool, .. } = self.brush;
        let edge_m = radius_m * f64::from(self.falloff()).sqrt() / 8.0;
        let detail_m = match (tool, self.stamp) {
            (Tool::Noise { wavelength_m, .. }, _) => (wavelength_m / 12.0).max(radius_m / 64.0),
            (Tool::Ramp(_), _) => return edge_m.max(radius_m / 12.0),
            (_, Some(stamp)) => 3.0 * radius_m / f64::from(stamp.size().max_element()),
            _ => f64::INFINITY,
        };
        edge_m.min(detail_m)
    }

    fn falloff(&self) -> f32 {
        self.brush.falloff.max(0.1)
    }

    /// From 0 at its start to 1 at its end.
    fn along(&self, point: DVec3) -> f64 {
        let (start, run) = (self.ends[0].0, self.ends[1].0 - self.ends[0].0);
        ((point - start).dot(run) / run.length_squared().max(1e-12)).clamp(0.0, 1.0)
    }

    /// To the right of its heading, and along that.
    fn in_radii(&self, point: DVec3) -> DVec2 {
        let nearest = self.ends[0].0.lerp(self.ends[1].0, self.along(point));
        DVec2::from(self.axes.map(|axis| axis.dot(point - nearest))) / self.brush.radius_m
    }

    fn weight(&self, point: DVec3) -> f32 {
        // A face's span may take in the far side of a planet.
        if (point - self.ends[1].0).dot(self.axes[0].cross(self.axes[1]))
            * self.shape.curvature_per_m()
            < -0.7
        {
            return 0.0;
        }
        let at = self.in_radii(point).as_vec2();
        let fade = |radii: f32| smoothstep((1.0 - radii) / self.falloff());
        let shape = self.stamp.map_or_else(
            || fade(at.length()),
            |stamp| fade(at.x.abs()) * fade(at.y.abs()) * stamp.at(0.5 + at * Vec2::new(0.5, -0.5)),
        );
        self.brush.strength.min(1.0) * shape
    }

    /// The ground around it, blurred on a lattice of its own, so that it is the same from every face.
    async fn smoothed(&self, ground: &SourceStack<f32>) -> Result<Window> {
        let step_m = self.brush.radius_m / SMOOTH_STEPS as f64;
        let square = |half: i64| Nodes { min: I64Vec2::splat(-half), max: I64Vec2::splat(half) };
        let mut samples = GroundSamples::new(self.shape, ground, step_m);
        let mut window = Window::zero(square(SMOOTH_STEPS + 2 + SMOOTH_PASSES));
        for node in window.nodes.iter() {
            let offset = self.axes[0] * node.x as f64 + self.axes[1] * node.y as f64;
            window[node] = samples.height_m(self.ends[1].0 + offset * step_m).await?;
        }
        Ok((0..SMOOTH_PASSES).fold(window, |window, _| {
            Window::from_fn(square(window.nodes.max.x - 1), |node| window.blurred(node))
        }))
    }
}

/// Value noise from −1 to 1, with a node at each whole point.
fn noise(seed: u32, at: DVec3) -> f32 {
    let (first, within) = (at.floor().as_i64vec3(), (at - at.floor()).as_vec3().map(smoothstep));
    let value = |x, y, z| Dice::new(seed, [first.x + x, first.y + y, first.z + z]).share();
    let line = |y, z| value(0, y, z).lerp(value(1, y, z), within.x);
    let sheet = |z| line(0, z).lerp(line(1, z), within.y);
    2.0 * sheet(0).lerp(sheet(1), within.z) - 1.0
}
