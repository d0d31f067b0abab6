//! Holes in the ground. `holes.wgsl` measures them in the same way.

use bevy_fathom_core::{geo::Place, source::Disc, tree::Shape};
use bevy_math::{DVec2, DVec3};
use serde::{Deserialize, Serialize};

use crate::{Result, check, check_place};

/// A collider's triangles are made this small before they are cut along a rim.
const FINEST_M: f64 = 0.25;

/// An opening in the ground, such as the mouth of a cave. Seen from above, it is a rectangle with rounded corners.
///
/// The picture, shadows, `Ground`, picking, plants and colliders all leave it out. What lies below is a mesh of yours.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hole {
    /// Its middle. The height does not matter.
    #[serde(with = "crate::wire")]
    pub place: Place,
    /// Across its heading.
    pub width_m: f64,
    /// Along its heading.
    pub length_m: f64,
    /// The radius of its corners.
    pub corner_m: f64,
    /// Clockwise from north.
    pub heading_deg: f64,
}

impl Hole {
    /// A round one.
    pub fn circle(place: Place, radius_m: f64) -> Self {
        Self { corner_m: radius_m, ..Self::rectangle(place, 2.0 * radius_m, 2.0 * radius_m, 0.0) }
    }

    /// One with square corners.
    pub fn rectangle(place: Place, width_m: f64, length_m: f64, heading_deg: f64) -> Self {
        Self { place, width_m, length_m, corner_m: 0.0, heading_deg }
    }
}

/// A [`Hole`] in the body frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Opening {
    pub hole: Hole,
    pub disc: Disc,
    /// Across it and along it.
    pub axes: [DVec3; 2],
    /// Half its size, less its corners.
    pub inner_m: DVec2,
    pub corner_m: f64,
    /// How far below sea level it goes, which keeps it off the far side of a planet.
    drop_m: f64,
}

impl Opening {
    pub(crate) fn new(shape: Shape, hole: Hole) -> Result<Self> {
        let drop_m = shape.curvature_per_m().recip().min(1e9);
        check_place("a hole's place", hole.place)?;
        check("a hole's width", hole.width_m, 0.05..=drop_m.min(2e4) / 2.0)?;
        check("a hole's length", hole.length_m, 0.05..=drop_m.min(2e4) / 2.0)?;
        check("a hole's corner", hole.corner_m, 0.0..=1e4)?;
        check("a hole's heading", hole.heading_deg, -1e6..=1e6)?;
        let half_m = DVec2::new(hole.width_m, hole.length_m) / 2.0;
        let corner_m = hole.corner_m.min(half_m.min_element());
        Ok(Self {
            hole,
            // Its walls are parallel, so on a planet it is wider in degrees below sea level.
            disc: Disc::new(shape, hole.place.map, 1.25 * half_m.length()),
            axes: turned_axes(shape, hole.place, hole.heading_deg),
            inner_m: half_m - corner_m,
            corner_m,
            drop_m,
        })
    }

    /// From its rim. It is negative inside.
    pub(crate) fn distance_m(&self, point: DVec3) -> f64 {
        let (offset, [across, along]) = (point - self.disc.centre, self.axes);
        if offset.dot(across.cross(along)) < -self.drop_m {
            return f64::MAX;
        }
        let beyond_m = DVec2::new(offset.dot(across), offset.dot(along)).abs() - self.inner_m;
        beyond_m.max(DVec2::ZERO).length() + beyond_m.max_element().min(0.0) - self.corner_m
    }
}

/// To the right of a heading and along it, in the body frame.
pub(crate) fn turned_axes(shape: Shape, place: Place, heading_deg: f64) -> [DVec3; 2] {
    let (sin, cos) = heading_deg.to_radians().sin_cos();
    let rotation = shape.local_frame(place).rotation();
    [rotation * DVec3::new(cos, 0.0, sin), rotation * DVec3::new(sin, 0.0, -cos)]
}

/// The holes in some area.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Openings(pub Vec<Opening>);

impl Openings {
    /// From the nearest rim, for a point of the ground in the body frame. It is negative in a hole.
    pub fn distance_m(&self, point: DVec3) -> f64 {
        self.0.iter().map(|opening| opening.distance_m(point)).fold(f64::MAX, f64::min)
    }

    /// Whether they may take anything from a triangle.
    pub fn may_cut(&self, triangle: [DVec3; 3]) -> bool {
        let (middle, radius_m) = self.circle_around(triangle);
        self.distance_m(middle) < radius_m
    }

    /// Gives `each` the triangles that are left of one, wound as it is.
    pub fn cut(&self, triangle @ [a, b, c]: [DVec3; 3], each: &mut impl FnMut([DVec3; 3])) {
        let (middle, radius_m) = self.circle_around(triangle);
        match self.distance_m(middle) {
            distance_m if distance_m >= radius_m => each(triangle),
            distance_m if distance_m <= -radius_m => {}
            _ if radius_m > FINEST_M => {
                let [ab, bc, ca] = [a.midpoint(b), b.midpoint(c), c.midpoint(a)];
                let quarters = [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]];
                quarters.into_iter().for_each(|quarter| self.cut(quarter, each));
            }
            _ => {
                let mut kept = Vec::with_capacity(4);
                for [from, to] in [[a, b], [b, c], [c, a]] {
                    let [from_m, to_m] = [from, to].map(|corner| self.distance_m(corner));
                    kept.extend((from_m >= 0.0).then_some(from));
                    let crossing = || from.lerp(to, from_m / (from_m - to_m));
                    kept.extend(((from_m < 0.0) != (to_m < 0.0)).then(crossing));
                }
                (2..kept.len()).for_each(|n| each([kept[0], kept[n - 1], kept[n]]));
            }
        }
    }

    /// As seen from above, since a hole's walls are upright.
    fn circle_around(&self, corners: [DVec3; 3]) -> (DVec3, f64) {
        let middle = corners.iter().sum::<DVec3>() / 3.0;
        let radii_m = self.0.iter().flat_map(|Opening { axes: [across, along], .. }| {
            corners.map(|corner| across.dot(corner - middle).hypot(along.dot(corner - middle)))
        });
        (middle, radii_m.fold(0.0, f64::max))
    }
}
