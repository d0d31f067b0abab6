//! A node's points as they are drawn: placed, coloured, shaded and sized.

use bevy::{math::DMat3, prelude::*};

use crate::{geo::Place, points::PointCloud, render::ColorMap, tree::Shape};

/// A position's three floats, and its colour.
pub(super) type Dot = [u32; 4];
pub(super) const DOT_BYTES: usize = size_of::<Dot>();

/// Whatever a batch must be built again for.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Style {
    pub shape: Shape,
    pub exaggeration: f64,
    pub colors: Option<ColorMap>,
    pub range_m: [f64; 2],
}

impl Style {
    pub fn drawn(&self, place: Place) -> Place {
        place.at_height(place.height_m * self.exaggeration)
    }
}

pub(super) struct Batch {
    pub style: Style,
    /// The dots are in its local frame.
    pub anchor: Place,
    pub dots: Vec<Dot>,
    pub bounds: [Vec3; 2],
    pub spacing_m: f32,
}

impl Batch {
    pub fn new(cloud: &PointCloud, node: usize, style: Style) -> Self {
        let (points, about) = (cloud.thinned(node), &cloud.nodes()[node]);
        let frame = style.shape.local_frame(style.drawn(about.centre));
        let local = |place| frame.to_local(style.shape.to_body(style.drawn(place))).as_vec3();
        let positions: Vec<_> = points.iter().map(|&(place, _)| local(place)).collect();
        let first = positions.first().copied().unwrap_or_default();
        let bounds =
            positions.iter().fold([first; 2], |[min, max], &at| [min.min(at), max.max(at)]);
        let surface = Surface::fit(&positions, bounds);
        let ramp = style.colors.map(|colors| {
            std::array::from_fn::<_, 256, _>(|n| colors.color(n as f64 / 255.0).to_vec3())
        });
        let [dark_m, light_m] = style.range_m;
        let dots = points.iter().zip(&positions).map(|(&(place, own), &at)| {
            let [red, green, blue] = ramp.as_ref().map_or(own, |ramp| {
                let share = (place.height_m - dark_m) / (light_m - dark_m);
                let color = ramp[usize::from((255.0 * share).round() as u8)] * surface.shade(at);
                (255.0 * color).to_array().map(|shade| shade as u8)
            });
            [
                at.x.to_bits(),
                at.y.to_bits(),
                at.z.to_bits(),
                u32::from_le_bytes([red, green, blue, 255]),
            ]
        });
        let thinned_m = if about.children.is_empty() { 0.0 } else { about.spacing_m() as f32 };
        Self {
            style,
            anchor: about.centre,
            dots: dots.collect(),
            bounds,
            spacing_m: surface.spacing_m.max(thinned_m),
        }
    }
}

/// Planes fitted to the points around each corner of a level grid. Points have no normals, and these stand in for them.
struct Surface {
    corner: Vec2,
    cell_m: f32,
    side: usize,
    /// The rise along X and along Z, and the height.
    planes: Vec<Vec3>,
    /// Between points, where there are any.
    spacing_m: f32,
}

impl Surface {
    const POINTS_A_CELL: usize = 8;

    fn fit(positions: &[Vec3], [min, max]: [Vec3; 2]) -> Self {
        let cells = (positions.len() / Self::POINTS_A_CELL).isqrt().max(1);
        let cell_m = ((max - min).max_element() / cells as f32).max(1e-6);
        let mut surface =
            Self { corner: min.xz(), cell_m, side: cells + 2, planes: Vec::new(), spacing_m: 0.0 };
        // The normal equations of a least-squares fit.
        let mut sums = vec![(DMat3::ZERO, bevy::math::DVec3::ZERO); surface.side.pow(2)];
        let mut is_used = vec![false; sums.len()];
        for &at in positions {
            let corners = surface.corners(at);
            is_used[corners[0].0] = true;
            for (n, weight, offset) in corners {
                let (terms, (products, heights)) = (offset.extend(1.0).as_dvec3(), &mut sums[n]);
                let weighted = terms * f64::from(weight);
                *products += DMat3::from_cols(weighted * terms.x, weighted * terms.y, weighted);
                *heights += weighted * f64::from(at.y);
            }
        }
        // So that points along a line, as a ship's are, get no slope across it.
        let damping = DMat3::from_diagonal([0.02, 0.02, 1e-9].into());
        surface.planes = sums
            .iter()
            .map(|&(products, heights)| ((products + damping).inverse() * heights).as_vec3())
            .collect();
        let used = is_used.iter().filter(|is_used| **is_used).count();
        surface.spacing_m = cell_m * (used as f32 / positions.len().max(1) as f32).sqrt();
        surface
    }

    /// Those around a point, each with its weight and the cells from it to the point.
    fn corners(&self, at: Vec3) -> [(usize, f32, Vec2); 4] {
        let at = (at.xz() - self.corner) / self.cell_m;
        [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|by| {
            let corner = at.floor() + by;
            let weight = (1.0 - (at - corner).abs()).element_product();
            (corner.y as usize * self.side + corner.x as usize, weight, at - corner)
        })
    }

    /// 1 on level ground. The light is from the north-west, and a point below its neighbours is darker.
    fn shade(&self, at: Vec3) -> f32 {
        let (mut rise, mut ground_m) = (Vec2::ZERO, 0.0);
        for (n, weight, offset) in self.corners(at) {
            rise += weight * self.planes[n].xy() / self.cell_m;
            ground_m += weight * self.planes[n].dot(offset.extend(1.0));
        }
        let toward = Vec3::new(-0.5, std::f32::consts::FRAC_1_SQRT_2, -0.5);
        let light = Vec3::new(-rise.x, 1.0, -rise.y).normalize().dot(toward).max(0.0) / toward.y;
        let openness = ((at.y - ground_m) / self.cell_m).clamp(-1.0, 0.3);
        ((0.5 + 0.5 * light) * (1.0 + 0.4 * openness)).min(1.05)
    }
}
