//! A tile's ground cover: its samples, and the textures that are made of them.

use std::sync::Arc;

use bevy_color::{ColorToPacked, LinearRgba, Srgba};
use bevy_math::{DVec2, Vec2, Vec3, Vec4};

use super::{
    Colors, Texture, TileBuilder,
    heights::Heights,
    landform::{Surroundings, upsampled},
    texture::{byte, srgb_bytes},
};
use crate::{
    geo::Place,
    source::{Cover, MaterialId, SampleGrid, Source, SourceError, Watercourse},
    tree::{CELLS, TileId},
};

/// The materials that most of a tile is made of, and their shares.
#[derive(Clone)]
pub struct MaterialMap {
    pub materials: [MaterialId; 5],
    /// Of the first four. The last has the rest. They are encoded as sRGB, to share an array with colours.
    pub shares: Texture,
    /// The mean velocity of an invented river in the tile, in the body frame.
    pub current: Vec3,
}

/// A tile's cover, before it is made into textures.
pub struct CoverSamples {
    /// It has a [`Topography`](crate::source::Topography).
    pub grid: SampleGrid,
    pub cover: Vec<Cover>,
    pub sky_view: Vec<f32>,
    spacing_m: f64,
}

impl MaterialMap {
    fn new(cover: &[Cover], grid: &SampleGrid) -> Self {
        let mut totals = [0u32; MaterialId::COUNT];
        for cover in cover {
            // Squared, so that a narrow road counts for more than a trace of something everywhere.
            for (total, &share) in totals.iter_mut().zip(cover.shares()) {
                *total += u32::from(u16::from(share) * u16::from(share));
            }
        }
        // A river must not break off at a tile that has little of it.
        let water = &mut totals[MaterialId::WATER.index()];
        *water = if *water > 0 { u32::MAX } else { 0 };
        let mut all: Vec<_> = MaterialId::all().collect();
        all.sort_by_key(|id| std::cmp::Reverse(totals[id.index()]));
        let materials: [_; 5] = std::array::from_fn(|n| all[n]);
        let texels = cover.iter().map(|cover| {
            let [shares @ .., last] = materials.map(|id| f32::from(cover.shares()[id.index()]));
            let per_total = (shares.iter().sum::<f32>() + last).max(1.0).recip();
            srgb_bytes(Vec4::from(shares) * per_total)
        });
        let shares = Texture::new(texels.collect(), grid.side()).packed();
        Self { materials, shares, current: current(grid) }
    }
}

/// It runs square to the way in which the distance from the river's middle grows.
fn current(grid: &SampleGrid) -> Vec3 {
    let streams = grid.topography().map_or(&[][..], |ground| &ground.streams);
    let (side, spacing_m) = (grid.side(), grid.spacing_m() as f32);
    let (mut leftward, mut half_width_m) = (Vec2::ZERO, 0.0f32);
    for (row, next) in streams.chunks(side).zip(streams.chunks(side).skip(1)) {
        for ((own, right), below) in row.iter().zip(&row[1..]).zip(next) {
            let rises_m = Vec2::new(right.leftward_m, below.leftward_m) - own.leftward_m;
            // The distance jumps where two rivers meet.
            if own.inside_m() > -spacing_m && rises_m.length() < 2.0 * spacing_m {
                (leftward, half_width_m) = (leftward + rises_m, half_width_m.max(own.half_width_m));
            }
        }
    }
    if leftward == Vec2::ZERO {
        return Vec3::ZERO;
    }
    let offsets = grid.offsets();
    let [right, down] = [1, side].map(|n| offsets.get(n) - offsets.get(0));
    let up = grid.shape().up_at(offsets.centre).as_vec3();
    let speed_m_s = Watercourse::speed_m_s(half_width_m);
    (right * leftward.x + down * leftward.y).cross(up).normalize_or_zero() * speed_m_s
}

impl Colors {
    /// The materials and the colour nearest to a point, which runs from 0 to 1 across the tile.
    pub fn cover_at(&self, share: DVec2) -> Option<Cover> {
        let (map, land) = self.materials.as_ref().zip(self.land.as_ref())?;
        let (shares, [red, green, blue, _]) = (map.shares.at(share), land.at(share));
        let shares = LinearRgba::from(Srgba::from_u8_array(shares)).to_u8_array();
        let last = shares.iter().fold(255u8, |left, &share| left.saturating_sub(share));
        let plain = Cover::NONE.with_color(Srgba::rgb_u8(red, green, blue));
        let all = map.materials.iter().zip(shares.into_iter().chain([last]));
        Some(
            all.fold(plain, |cover, (&id, share)| {
                cover.with_material(id, f32::from(share) / 255.0)
            }),
        )
    }
}

impl TileBuilder {
    /// A tile's cover, with a sample for each cell of the mesh or more, and the heights of its
    /// [`grid`](Self::grid).
    pub async fn sample_cover(&self, id: TileId) -> Result<(CoverSamples, Vec<f32>), SourceError> {
        let grid = self.grid_for_cover(id);
        let (land, _) = super::colors::texture(&self.color_sources.land, id, &grid).await?;
        let (samples_m, _) = self.heights.sample_async(&grid).await?;
        let heights = Heights { grid: &grid, samples_m };
        Ok((self.cover_on(id, &heights, land.as_ref()).await?, heights.samples_m))
    }

    /// A tile's [`grid`](Self::grid). If there is cover, any erosion leaves its rivers in it.
    pub(super) fn grid_for_cover(&self, id: TileId) -> SampleGrid {
        let mut grid = Self::grid(self.shape, id);
        grid.streams = (!self.color_sources.cover.is_empty()).then(Arc::default);
        grid
    }

    /// The cover within a metre of a place.
    pub async fn cover_at(&self, place: Place) -> Result<Cover, SourceError> {
        let id = self.shape.tile_at(place, self.shape.level_for(2.0));
        let (CoverSamples { grid, cover, .. }, _) = self.sample_cover(id).await?;
        let share = (self.shape.locate(place.map).1 - id.corner()) / id.size();
        let at = (share.clamp(DVec2::ZERO, DVec2::ONE) * f64::from(grid.intervals())).round();
        Ok(cover[at.y as usize * grid.side() + at.x as usize])
    }

    /// Puts the cover's colours in place of the land's, with the sky view as their alpha.
    pub(super) async fn covered(
        &self,
        id: TileId,
        heights: &Heights<'_>,
        colors: Colors,
    ) -> Result<Colors, SourceError> {
        if self.color_sources.cover.is_empty() || colors.failure.is_some() {
            return Ok(colors);
        }
        let CoverSamples { grid, cover, sky_view, spacing_m } =
            self.cover_on(id, heights, colors.land.as_ref()).await?;
        let texels = cover.iter().zip(sky_view).map(|(cover, sky_view)| {
            let [red, green, blue, _] = cover.color_bytes();
            [red, green, blue, byte(sky_view)]
        });
        Ok(Colors {
            land: Some(Texture::with_mips(texels.collect(), grid.side()).packed()),
            materials: Some(MaterialMap::new(&cover, &grid)),
            spacing_m: colors.spacing_m.min(spacing_m as f32),
            ..colors
        })
    }

    async fn cover_on(
        &self,
        id: TileId,
        heights: &Heights<'_>,
        land: Option<&Texture>,
    ) -> Result<CoverSamples, SourceError> {
        let intervals = land.map_or(CELLS, |land| CELLS.max(land.side - 1));
        let mut grid = SampleGrid::tile(self.shape, id, intervals);
        let surroundings = Surroundings::fetch(&self.heights, self.shape, id).await?;
        grid.topography = Some(Arc::new(surroundings.topography(heights, &grid)));
        let sky_view = surroundings.sky_view(heights, grid.side());

        let mut cover =
            land.map_or_else(|| vec![Cover::NONE; grid.count()], |land| colored(land, grid.side()));
        let spacing_m = {
            let layers = self.color_sources.cover.clone().with(self.paint.clone());
            let fetched = layers.fetch(&grid).await?;
            fetched.paint(&mut cover)?;
            fetched.coverage().spacing_m()
        };
        cover.iter_mut().for_each(|cover| *cover = cover.completed());
        Ok(CoverSamples { grid, cover, sky_view, spacing_m })
    }
}

/// No cover, in the colours of the land.
fn colored(land: &Texture, side: usize) -> Vec<Cover> {
    let texels = &land.texels()[..(land.side * land.side) as usize];
    let straight: Vec<_> = texels.iter().map(|&texel| Texture::straight(texel)).collect();
    let [red, green, blue, alpha] = [0, 1, 2, 3].map(|channel| {
        upsampled(
            &straight.iter().map(|texel| f32::from(texel[channel]) / 255.0).collect::<Vec<_>>(),
            side,
        )
    });
    let colors = red.iter().zip(green).zip(blue).zip(alpha);
    colors
        .map(|(((&r, g), b), a)| Cover::built_in([0; 8], [0; 8], [r, g, b, a].map(byte)))
        .collect()
}
