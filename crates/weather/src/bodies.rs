//! Where the water stands at another level than the sea's. `bodies.wgsl` reads the same outlines.

use bevy_fathom_core::{
    geo::{LocalFrame, Place},
    tree::Shape,
};
use bevy_math::{DVec3, Vec2, Vec4, Vec4Swizzles};

/// The most corners that an area keeps.
pub const MAX_CORNERS: usize = 192;
/// The most segments of one reach of a river.
const REACH_SEGMENTS: usize = 16;
/// The level of ground that has no water.
pub const DRY_M: f32 = -1e9;
/// How far a river's level holds beyond its banks, over its half width.
const BANK: f32 = 1.25;

/// A lake, a dry area or a reach of a river, on the plane that touches its middle.
#[derive(Clone, Debug, PartialEq)]
pub struct Body {
    pub frame: LocalFrame,
    pub radius_m: f32,
    /// How far below that plane it holds, which keeps it off the far side of a planet.
    pub drop_m: f32,
    /// The longest waves that it has room for.
    pub longest_m: f32,
    /// `None` for an area.
    pub speed_m_s: Option<f32>,
    /// East, north, the level, and a river's half width.
    pub vertices: Vec<Vec4>,
}

/// The water of a [`Body`] at a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    pub height_m: f32,
    /// In the body frame.
    pub flow: DVec3,
    pub longest_m: f32,
    /// The distance to the outline or to the bank, which is negative outside.
    pub inside_m: f32,
}

impl Level {
    pub const SEA: Self = Self { height_m: 0.0, flow: DVec3::ZERO, longest_m: 1e9, inside_m: 0.0 };
}

impl Body {
    /// Whether it is dry land, or a lake below sea level.
    pub fn is_sunken(&self) -> bool {
        self.speed_m_s.is_none() && self.vertices[0].z < 0.0
    }

    /// `None` if it has fewer than three corners, or one that is not finite.
    pub fn area(shape: Shape, outline: &[Place], level_m: f32) -> Option<Self> {
        let height_m = if level_m == DRY_M { 0.0 } else { level_m.into() };
        let corners: Vec<_> =
            outline.iter().map(|place| (place.at_height(height_m), [level_m, 0.0])).collect();
        let mut area = Self::through(shape, &corners).filter(|_| corners.len() >= 3)?;
        let mut tolerance_m = area.radius_m * 1e-5;
        while area.vertices.len() > MAX_CORNERS {
            (area.vertices, tolerance_m) =
                (simplified(&area.vertices, tolerance_m), 1.5 * tolerance_m);
        }
        // Waves grow with the stretch of water that the wind has crossed.
        Some(Self { longest_m: 0.5 + 0.012 * area.radius_m.powf(0.66), ..area })
    }

    /// The reaches of a river whose surface passes through some places, downstream.
    pub fn river(shape: Shape, course: &[Place], [width_m, speed_m_s]: [f32; 2]) -> Vec<Self> {
        let vertex = |place: &Place| (*place, [place.height_m as f32, width_m / 2.0]);
        let vertices: Vec<_> = course.iter().map(vertex).collect();
        let reach = |first: usize| {
            let last = (first + REACH_SEGMENTS).min(vertices.len() - 1);
            let reach = Self::through(shape, &vertices[first..=last])?;
            let radius_m = reach.radius_m + BANK * width_m / 2.0;
            Some(Self { radius_m, longest_m: 0.5, speed_m_s: Some(speed_m_s), ..reach })
        };
        let is_usable = width_m > 0.0 && speed_m_s.is_finite();
        let firsts = (0..vertices.len().saturating_sub(1)).step_by(REACH_SEGMENTS);
        firsts.filter(|_| is_usable).filter_map(reach).collect()
    }

    fn through(shape: Shape, vertices: &[(Place, [f32; 2])]) -> Option<Self> {
        let count = vertices.len() as f64;
        let middle = vertices.iter().map(|(place, _)| shape.to_body(*place)).sum::<DVec3>() / count;
        let height_m = vertices.iter().map(|(place, _)| place.height_m).sum::<f64>() / count;
        let frame = shape.local_frame(shape.to_place(middle).at_height(height_m));
        let vertex = |&(place, [level_m, half_m]): &(Place, [f32; 2])| {
            flattened(&frame, shape.to_body(place)).extend(level_m).extend(half_m)
        };
        let vertices: Vec<_> = vertices.iter().map(vertex).collect();
        let radius_m = vertices.iter().map(|vertex| vertex.xy().length()).fold(0.0, f32::max);
        let is_usable = radius_m > 0.0 && vertices.iter().all(|vertex| vertex.is_finite());
        let drop_m = shape.curvature_per_m().recip().min(1e9) as f32;
        is_usable.then_some(Self {
            frame,
            radius_m,
            drop_m,
            longest_m: 0.0,
            speed_m_s: None,
            vertices,
        })
    }

    /// Its water over or under a point of the body frame, if the point is within it.
    pub fn level_at(&self, point: DVec3) -> Option<Level> {
        let margin = self.speed_m_s.map_or(0.0, |_| (BANK - 1.0) * self.vertices[0].w);
        self.level_near(point, margin)
    }

    /// The same for a point that is at most `margin_m` outside.
    pub fn level_near(&self, point: DVec3, margin_m: f32) -> Option<Level> {
        let (at, reach_m) = (flattened(&self.frame, point), self.radius_m + margin_m);
        if at.length() > reach_m || self.frame.to_local(point).y < -f64::from(self.drop_m) {
            return None;
        }
        let closing = [self.vertices[self.vertices.len() - 1], self.vertices[0]];
        let edges = (self.vertices.array_windows().copied())
            .chain(self.speed_m_s.is_none().then_some(closing));
        let (mut nearest, mut is_inside) = ((f32::MAX, Vec4::ZERO, Vec2::ZERO), false);
        for [from, to] in edges {
            let (run, off) = ((to - from).xy(), at - from.xy());
            let on = from.lerp(to, (off.dot(run) / run.length_squared().max(1e-9)).clamp(0.0, 1.0));
            if on.xy().distance(at) < nearest.0 {
                nearest = (on.xy().distance(at), on, run.normalize_or_zero());
            }
            is_inside ^= (from.y > at.y) != (to.y > at.y) && off.x < off.y * run.x / run.y;
        }
        let (distance_m, on, along) = nearest;
        let inside_m = match self.speed_m_s {
            Some(_) => on.w - distance_m,
            None if is_inside => distance_m,
            None => -distance_m,
        };
        let flow = along * self.speed_m_s.unwrap_or(0.0) * slowed(distance_m / on.w.max(1e-6));
        (inside_m >= -margin_m).then(|| Level {
            height_m: on.z,
            flow: self.frame.rotation() * DVec3::new(flow.x.into(), 0.0, (-flow.y).into()),
            longest_m: self.longest_m,
            inside_m,
        })
    }
}

/// A river is slower toward its banks.
fn slowed(from_middle: f32) -> f32 {
    (1.0 - 0.7 * from_middle * from_middle).max(0.0)
}

fn flattened(frame: &LocalFrame, point: DVec3) -> Vec2 {
    let local = frame.to_local(point).as_vec3();
    Vec2::new(local.x, -local.z)
}

/// By the method of Douglas and Peucker.
fn simplified(line: &[Vec4], tolerance_m: f32) -> Vec<Vec4> {
    let (mut kept, mut spans) = (vec![line[0]], vec![(0, line.len() - 1)]);
    while let Some((first, last)) = spans.pop() {
        let (from, run) = (line[first].xy(), (line[last] - line[first]).xy());
        let off_m = |n: usize| {
            let off = line[n].xy() - from;
            off.distance(run * (off.dot(run) / run.length_squared().max(1e-9)).clamp(0.0, 1.0))
        };
        match (first + 1..last).max_by(|&a, &b| off_m(a).total_cmp(&off_m(b))) {
            Some(n) if off_m(n) > tolerance_m => spans.extend([(n, last), (first, n)]),
            _ => kept.push(line[last]),
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use bevy_fathom_core::geo::Ellipsoid;

    use super::*;

    const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

    #[test]
    fn an_area_of_many_corners_across_the_antimeridian_keeps_its_shape() {
        let at = |turn: f64, reach: f64| {
            let (sin, cos) = turn.sin_cos();
            let reach = reach * 0.1 * (1.0 + 0.5 * (5.0 * turn).sin());
            Place::geodetic((360.0 + reach * cos) % 360.0 - 180.0, 60.0 + reach * sin, 800.0)
        };
        let turns = || (0..5_000).map(|n| f64::from(n) * std::f64::consts::TAU / 5_000.0);
        let outline: Vec<_> = turns().map(|turn| at(turn, 1.0)).collect();
        let lake = Body::area(EARTH, &outline, 800.0).unwrap();
        assert!(lake.vertices.len() <= MAX_CORNERS);
        for turn in turns() {
            let has = |reach| lake.level_at(EARTH.to_body(at(turn, reach))).is_some();
            assert!(has(0.98) && !has(1.02), "{turn}");
        }
        assert!(lake.level_at(-EARTH.to_body(at(0.0, 0.0))).is_none());
    }

    #[test]
    fn outlines_that_are_no_shape_make_no_body() {
        let (point, lost) = (Place::flat(1.0, 2.0, 0.0), Place::flat(f64::NAN, 0.0, 0.0));
        for outline in [&[][..], &[point], &[point; 400], &[point, lost, Place::default()]] {
            let shape = Shape::Flat { size_m: 100.0 };
            assert_eq!(Body::area(shape, outline, 0.0), None);
            assert!(Body::river(shape, outline, [5.0, 1.0]).is_empty());
        }
    }
}
