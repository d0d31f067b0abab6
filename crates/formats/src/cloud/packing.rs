//! Twelve bytes a point: 26 bits east, 26 north, 20 of height and 24 of colour.

use std::sync::Arc;

use bevy_fathom_core::{
    geo::{MapRect, Place, unwrap_lon},
    source::SourceError,
};
use bevy_math::{DVec2, DVec3, UVec3};

use super::{PointCloud, Points, octree};
use crate::{
    Description, Result,
    crs::{Resolved, System},
};

const BATCH_POINTS: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Packed([u32; 3]);

impl Packed {
    fn new(at: UVec3, [red, green, blue]: [u8; 3]) -> Self {
        let color = u32::from_be_bytes([0, red, green, blue]);
        Self([at.x << 6 | color >> 18, at.y << 6 | color >> 12 & 63, at.z << 12 | color & 4_095])
    }

    #[inline]
    pub fn at(self) -> UVec3 {
        UVec3::new(self.0[0] >> 6, self.0[1] >> 6, self.0[2] >> 12)
    }

    pub fn color(self) -> [u8; 3] {
        let [_, color @ ..] =
            ((self.0[0] & 63) << 18 | (self.0[1] & 63) << 12 | self.0[2] & 4_095).to_be_bytes();
        color
    }
}

/// The positions that a packed point can have, which span a box.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    min: DVec3,
    max: DVec3,
}

impl Lattice {
    pub const LAST: UVec3 = UVec3::new((1 << 26) - 1, (1 << 26) - 1, (1 << 20) - 1);

    fn around(points: impl Iterator<Item = DVec3>) -> Self {
        let (min, max) =
            points.fold((DVec3::MAX, DVec3::MIN), |(min, max), at| (min.min(at), max.max(at)));
        Self { min, max }
    }

    pub fn step(&self) -> DVec3 {
        (self.max - self.min).max(DVec3::splat(1e-12)) / Self::LAST.as_dvec3()
    }

    #[inline]
    pub fn position(&self, at: DVec3) -> DVec3 {
        self.min + at * self.step()
    }

    #[inline]
    pub fn steps(&self, position: DVec3) -> DVec3 {
        (position - self.min) / self.step()
    }

    #[inline]
    fn pack(&self, position: DVec3, color: [u8; 3]) -> Packed {
        Packed::new((self.steps(position) + 0.5).as_uvec3().min(Self::LAST), color)
    }
}

/// Takes points whose bounds are not yet known. Each batch is packed within its own box, and all
/// are moved to one lattice at the end, in place.
pub(crate) struct Packer {
    resolved: Resolved,
    has_colors: bool,
    first_x: Option<f64>,
    batch: Vec<(DVec3, [u8; 3])>,
    lattices: Vec<Lattice>,
    packed: Vec<Packed>,
}

impl Packer {
    pub fn new(resolved: Resolved, has_colors: bool) -> Self {
        let (first_x, batch, lattices, packed) = Default::default();
        Self { resolved, has_colors, first_x, batch, lattices, packed }
    }

    pub fn check_count(count: u64) -> Result<()> {
        match count > PointCloud::MAX_POINTS {
            true => Err(SourceError::too_large(format!(
                "it is over the limit of {} points; any number can be gridded, with `--grid M`",
                PointCloud::MAX_POINTS
            ))),
            false => Ok(()),
        }
    }

    /// False once it has too many.
    pub fn push(&mut self, mut at: DVec3, color: [u8; 3]) -> bool {
        if matches!(self.resolved.system, System::LonLat) {
            at.x = unwrap_lon(at.x, *self.first_x.get_or_insert_with(|| unwrap_lon(at.x, 0.0)));
        }
        self.batch.push((at, color));
        if self.batch.len() == BATCH_POINTS {
            self.flush();
        }
        self.packed.len() as u64 <= PointCloud::MAX_POINTS
    }

    fn flush(&mut self) {
        let lattice = Lattice::around(self.batch.iter().map(|(at, _)| *at));
        self.lattices.extend((!self.batch.is_empty()).then_some(lattice));
        self.packed.extend(self.batch.drain(..).map(|(at, color)| lattice.pack(at, color)));
    }

    pub fn finish(mut self) -> Result<PointCloud> {
        self.flush();
        let Self { resolved, has_colors, lattices, mut packed, .. } = self;
        Self::check_count(packed.len() as u64)?;
        if packed.is_empty() {
            return Err(SourceError::damaged("it has no points"));
        }
        packed.shrink_to_fit();
        let lattice = Lattice::around(lattices.iter().flat_map(|own| [own.min, own.max]));
        for (own, batch) in lattices.iter().zip(packed.chunks_mut(BATCH_POINTS)) {
            batch.iter_mut().for_each(|point| {
                *point = lattice.pack(own.position(point.at().as_dvec3()), point.color())
            });
        }

        let bounds = outline(&lattice, &resolved.system).ok_or_else(|| {
            SourceError::unplaced(format!(
                "its points lie outside its coordinate system, {}; give the right one with `--crs`",
                resolved.name
            ))
        })?;
        let shape = super::shape(resolved.ellipsoid, bounds);
        let mut description = Description::new("points", resolved.name, bounds);
        (description.ellipsoid, description.notes) =
            (resolved.ellipsoid, Vec::from_iter(resolved.note));

        // Along the parallel that is nearest the equator, where a degree is longest.
        let middle = lattice.min.midpoint(lattice.max).truncate();
        let middle = if matches!(resolved.system, System::LonLat) {
            middle.with_y(0f64.clamp(lattice.min.y, lattice.max.y))
        } else {
            middle
        };
        let body = |at: DVec2| {
            Some(shape.to_body(Place { map: resolved.system.to_map(at)?, height_m: 0.0 }))
        };
        let nominal_m = resolved.system.nominal_units_m(middle.y);
        let unit_m = |axis: usize| {
            let apart_m = body(middle)
                .zip(body(middle + DVec2::AXES[axis] / nominal_m))
                .map(|(a, b)| a.distance(b));
            apart_m.unwrap_or(1.0).max(1e-3) * nominal_m[axis]
        };
        let mut heights: Vec<_> =
            packed.iter().step_by(packed.len() / 20_000 + 1).map(|point| point.at().z).collect();
        heights.sort_unstable();
        let ends = [heights.len() / 100, heights.len() - 1 - heights.len() / 100];
        let mut points = Points {
            packed,
            nodes: Vec::new(),
            lattice,
            step_m: lattice.step() * DVec3::new(unit_m(0), unit_m(1), 1.0),
            system: resolved.system,
            has_colors,
            usual_range_m: ends.map(|n| lattice.position(DVec3::splat(heights[n].into())).z),
        };
        octree::build(&mut points);
        Ok(PointCloud { count: points.packed.len() as u64, points: Arc::new(points), description })
    }
}

/// `None` if any of it is off the map.
fn outline(lattice: &Lattice, system: &System) -> Option<MapRect> {
    let shares = (0..81).map(|n| DVec2::new(f64::from(n % 9), f64::from(n / 9)) / 8.0);
    let (min, size) = (lattice.min.truncate(), (lattice.max - lattice.min).truncate());
    let is_on_map =
        |map: &DVec2| map.is_finite() && (system.is_flat() || map.y.abs() <= 90.0 + 1e-9);
    let maps: Vec<_> = shares
        .map(|share| system.to_map(min + share * size).filter(is_on_map))
        .collect::<Option<_>>()?;
    if system.is_flat() {
        MapRect::holding(maps.into_iter())
    } else {
        MapRect::around(maps.into_iter())
    }
}
