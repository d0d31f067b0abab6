//! Where things stand. Each rule has a jittered lattice over the tiles of one level, its *cells*, and
//! keeps a point with the chance that the cover's density gives.

use bevy_fathom_core::{
    source::{Dice, Disc, PlantId, SourceError},
    tile::{CoverSamples, TileBuilder, byte},
    tree::{Shape, TEXELS, TileId},
};
use bevy_math::{DVec2, DVec3, UVec2, UVec3, Vec2, Vec3};

/// A cell has at most this many points along its edge.
const MAX_POINTS: f64 = 64.0;
/// A wider cell's samples would be too far apart to stand things on.
const MAX_EDGE_M: f64 = 400.0;

/// What decides the places of one kind of thing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Siting {
    pub seed: u32,
    /// `None` is a density of 1 everywhere.
    pub plant: Option<PlantId>,
    pub spacing_m: f32,
    pub heights_m: [f32; 2],
    pub slopes_deg: [f32; 2],
    pub scales: [f32; 2],
}

/// One thing on the ground, as `Instance` in `plant.wgsl` has it: its position in the body frame in
/// 256ths of a metre, which wraps round; the ground's colour and sky view; and a byte each for the two
/// halves of the ground's octahedral normal, for its turn and for its scale.
pub type Record = [u32; 5];

/// All that one rule has placed in one cell, in Morton order, so that any run of them lies close together.
pub struct Stand {
    pub records: Vec<Record>,
    /// Each one's point of the cell's lattice.
    pub points: Vec<u16>,
    origin: UVec3,
    scales: [f32; 2],
}

impl Stand {
    /// From the cell's origin, as drawn.
    pub fn offset(&self, index: usize) -> Vec3 {
        UVec3::from_slice(&self.records[index]).wrapping_sub(self.origin).as_ivec3().as_vec3()
            / 256.0
    }

    /// As a share of a whole turn.
    pub fn turn(&self, index: usize) -> f32 {
        f32::from(self.records[index][4].to_le_bytes()[2]) / 255.0
    }

    pub fn scale(&self, index: usize) -> f32 {
        let [least, most] = self.scales;
        least * (most / least).powf(f32::from(self.records[index][4].to_le_bytes()[3]) / 255.0)
    }

    /// The least and the greatest corner of the box round each run of so many.
    pub fn boxes(&self, run: usize) -> Vec<[Vec3; 2]> {
        let starts = (0..self.records.len()).step_by(run);
        let around = |start: usize| {
            let offsets =
                (start..(start + run).min(self.records.len())).map(|index| self.offset(index));
            offsets.fold([Vec3::MAX, Vec3::MIN], |[min, max], at| [min.min(at), max.max(at)])
        };
        starts.map(around).collect()
    }
}

fn fixed(position: DVec3) -> UVec3 {
    (position * 256.0).round().as_i64vec3().as_uvec3()
}

/// The ground of one cell.
pub struct Cell {
    shape: Shape,
    id: TileId,
    samples: CoverSamples,
    heights_m: Vec<f32>,
    exaggeration: f64,
    pub origin: DVec3,
}

impl Siting {
    /// The level of its cells.
    pub fn level(&self, shape: Shape) -> u8 {
        let edge_m = (MAX_POINTS * f64::from(self.spacing_m)).min(MAX_EDGE_M);
        (shape.tile_edge_m(0) / edge_m).log2().ceil().min(TileId::MAX_LEVEL.into()) as u8
    }
}

impl Cell {
    pub async fn fetch(
        builder: &TileBuilder,
        id: TileId,
        exaggeration: f64,
    ) -> Result<Self, SourceError> {
        let ((samples, heights_m), shape) = (builder.sample_cover(id).await?, builder.shape);
        let mut cell = Self { shape, id, samples, heights_m, exaggeration, origin: DVec3::ZERO };
        cell.origin = cell.position(Vec2::splat(0.5)).round();
        Ok(cell)
    }

    /// How far its ground reaches from its origin.
    pub fn radius_m(&self) -> f64 {
        let nodes = (0..81).map(|n| UVec2::new(n % 9, n / 9).as_vec2() / 8.0);
        1.05 * nodes.map(|share| self.position(share).distance(self.origin)).fold(0.0, f64::max)
    }

    pub fn disc(&self) -> Disc {
        Disc::of(&self.samples.grid)
    }

    /// Leaves out the points of the lattice that `is_removed`. `is_clear` is given a point of the ground and the
    /// one at sea level under it, and leaves out places that are too narrow for the cover to show.
    pub fn place(
        &self,
        siting: &Siting,
        is_removed: impl Fn(u16) -> bool,
        is_clear: impl Fn(DVec3, DVec3) -> bool,
    ) -> Stand {
        let across =
            (self.shape.tile_edge_m(self.id.level()) / f64::from(siting.spacing_m)).min(MAX_POINTS);
        let (count, cell_seed) =
            (across.ceil() as u32, Dice::for_tile(siting.seed, self.id).share());
        // The lattice is a whole number of points wide, and so a little too close.
        let thinning = (across / f64::from(count)).powi(2) as f32;
        let points = (0..count.next_power_of_two().pow(2)).filter_map(|point| {
            let at = UVec2::new(even_bits(point), even_bits(point >> 1));
            let mut dice = Dice::new(
                cell_seed.to_bits(),
                [point.into(), self.id.xy().x.into(), self.id.xy().y.into()],
            );
            let share = (at.as_vec2() + Vec2::new(dice.share(), dice.share())) / count as f32;
            let stands =
                at.max_element() < count && dice.share() < thinning * self.density(siting, share);
            let record = (stands
                && !is_removed(point as u16)
                && !is_clear(self.position(share), self.sea_level(share).0))
            .then(|| self.record(siting, share, dice))??;
            Some((record, point as u16))
        });
        let (mut records, mut points): (Vec<_>, Vec<_>) = points.unzip();
        records.shrink_to_fit();
        points.shrink_to_fit();
        Stand { records, points, origin: fixed(self.origin), scales: siting.scales }
    }

    fn density(&self, siting: &Siting, share: Vec2) -> f32 {
        let CoverSamples { grid, cover, .. } = &self.samples;
        let density = |plant| {
            bilinear(share, grid.side() - 1, |x, y| cover[y * grid.side() + x].plant(plant))
        };
        siting.plant.map_or(1.0, density)
    }

    fn record(&self, siting: &Siting, share: Vec2, mut dice: Dice) -> Option<Record> {
        let CoverSamples { grid, cover, sky_view, .. } = &self.samples;
        let nearest = (share * (grid.side() - 1) as f32).round().as_uvec2();
        let nearest = nearest.y as usize * grid.side() + nearest.x as usize;
        let slope_deg = grid.topography()?.slopes[nearest].atan().to_degrees();
        let is_within = |value, [low, high]: [f32; 2]| (low..=high).contains(&value);
        if !is_within(self.height_m(share), siting.heights_m)
            || !is_within(slope_deg, siting.slopes_deg)
        {
            return None;
        }
        let position = self.position(share);
        let [right, down] = Vec2::AXES.map(|axis| {
            let step = (0.5 - share.dot(axis)).signum();
            (self.position(share + axis * step / TEXELS as f32) - position).as_vec3() * step
        });
        let normal = down.cross(right).normalize_or(Vec3::Y);
        let normal = normal / normal.abs().element_sum();
        let folded = normal.truncate() + normal.truncate().signum() * (-normal.z).max(0.0);
        // The small outnumber the large.
        let pose =
            [0.5 + 0.5 * folded.x, 0.5 + 0.5 * folded.y, dice.share(), dice.share().powf(1.6)];
        let ([x, y, z], [red, green, blue, _]) =
            (fixed(position).to_array(), cover[nearest].color_bytes());
        let color = u32::from_le_bytes([red, green, blue, byte(sky_view[nearest])]);
        Some([x, y, z, color, u32::from_le_bytes(pose.map(byte))])
    }

    fn height_m(&self, share: Vec2) -> f32 {
        const ROW: usize = TEXELS as usize + 3;

        bilinear(share, TEXELS as usize, |x, y| self.heights_m[(y + 1) * ROW + x + 1])
    }

    fn sea_level(&self, share: Vec2) -> (DVec3, DVec3) {
        self.shape.surface(self.id.face(), self.id.corner() + DVec2::from(share) * self.id.size())
    }

    fn position(&self, share: Vec2) -> DVec3 {
        let (sea_level, up) = self.sea_level(share);
        sea_level + up * f64::from(self.height_m(share)) * self.exaggeration
    }
}

fn bilinear(share: Vec2, intervals: usize, value: impl Fn(usize, usize) -> f32) -> f32 {
    let at = share * intervals as f32;
    let [x, y] = at.to_array().map(|along| (along as usize).min(intervals - 1));
    let [top, bottom] =
        [y, y + 1].map(|y| value(x, y) + (value(x + 1, y) - value(x, y)) * (at.x - x as f32));
    top + (bottom - top) * (at.y - y as f32)
}

fn even_bits(code: u32) -> u32 {
    (0..8).map(|bit| (code >> (2 * bit) & 1) << bit).sum()
}
