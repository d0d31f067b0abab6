//! What is worked out of a tile's heights and those around it: slopes, topographic position and sky view.

use bevy_math::UVec2;

use super::heights::{BORDERED_ROW, Heights};
use crate::{
    source::{SampleGrid, SourceError, SourceStack, Stream, Topography, greater},
    tree::{Shape, TEXELS, TileId},
};

/// The coarse heights have this many intervals across the tile, and so many more beyond each edge.
const INTERVALS: usize = 16;
const BORDER: usize = 4;
const ROW: usize = INTERVALS + 1 + 2 * BORDER;
/// The ground that topographic position is measured from has samples about this far apart.
const SMOOTHING_M: f64 = 600.0;

/// Coarse heights in and around a tile.
pub(super) struct Surroundings {
    shape: Shape,
    id: TileId,
    wide_m: Vec<f32>,
    /// The smoothed ground under the tile, from edge to edge.
    smooth_m: Vec<f32>,
}

impl Surroundings {
    pub async fn fetch(
        layers: &SourceStack<f32>,
        shape: Shape,
        id: TileId,
    ) -> Result<Self, SourceError> {
        let sample = async |mut grid: SampleGrid| {
            grid.is_drawn = true;
            Ok::<_, SourceError>(layers.sample_async(&grid).await?.0)
        };
        let wide_m =
            sample(SampleGrid::bordered(shape, id, INTERVALS as u32, BORDER as u32)).await?;
        // Every level has the same lattice, so that woods stay where they are as a viewer nears.
        let level = (shape.tile_edge_m(0) / SMOOTHING_M).log2().round().max(6.0) as u8;
        let smooth_m = match id.level().checked_sub(level) {
            Some(below) => {
                let cell = id.ancestor(below).unwrap_or(id);
                let corners_m = sample(SampleGrid::tile(shape, cell, 1)).await?;
                let at = |x: f64, y: f64| {
                    let along = (id.corner() - cell.corner()) / cell.size();
                    let [x, y] = [
                        along.x + x * id.size() / cell.size(),
                        along.y + y * id.size() / cell.size(),
                    ];
                    let [top, bottom] =
                        [0, 2].map(|n| lerp(corners_m[n], corners_m[n + 1], x as f32));
                    lerp(top, bottom, y as f32)
                };
                vec![at(0.0, 0.0), at(1.0, 0.0), at(0.0, 1.0), at(1.0, 1.0)]
            }
            None if level - id.level() < INTERVALS.ilog2() as u8 => {
                sample(SampleGrid::tile(shape, id, 1 << (level - id.level()))).await?
            }
            None => inner(|at| wide_m[at]),
        };
        Ok(Self { shape, id, wide_m, smooth_m })
    }

    /// At the samples of a grid that spans the tile.
    pub fn topography(&self, heights: &Heights, grid: &SampleGrid) -> Topography {
        let (side, offsets) = (grid.side(), grid.offsets());
        let heights_m = picked(heights, side, |at| heights.samples_m[at]);
        let [rises_right, rises_down] = [1, BORDERED_ROW].map(|by| {
            picked(heights, side, |at| heights.samples_m[at + by] - heights.samples_m[at - by])
        });
        // For each axis: 1 over the run of such a rise, and how much of that run is northward.
        let is_planet = matches!(self.shape, Shape::Planet(_));
        let run = |axis: UVec2, part: usize| {
            let nodes = (0..81).map(|n| UVec2::new(n % 9, n / 9) * (side as u32 - 1) / 8);
            let values = nodes.map(|at| {
                let from = at.min(UVec2::splat(side as u32 - 1) - axis);
                let [a, b] =
                    [from, from + axis].map(|at| offsets.get(at.y as usize * side + at.x as usize));
                let up = self.shape.up_at(offsets.centre + a.as_dvec3()).as_vec3();
                let north = if is_planet { (1.001 - up.z * up.z).sqrt().recip() } else { -1.0 };
                let run_m = a.distance(b) * (2 * (side - 1)) as f32 / TEXELS as f32;
                [run_m.recip(), (b - a).normalize_or_zero().z * north][part]
            });
            upsampled(&values.collect::<Vec<_>>(), side)
        };
        let [(right, right_north), (down, down_north)] =
            [(rises_right, UVec2::X), (rises_down, UVec2::Y)].map(|(mut rises, axis)| {
                rises.iter_mut().zip(run(axis, 0)).for_each(|(rise, per_m)| *rise *= per_m);
                (rises, run(axis, 1))
            });
        let slopes = right.iter().zip(&down).map(|(a, b)| (a * a + b * b).sqrt()).collect();
        let northward_slopes = (right.iter().zip(right_north).zip(down.iter().zip(down_north)))
            .map(|((a, a_north), (b, b_north))| -(a * a_north + b * b_north))
            .collect();
        let mut positions_m = upsampled(&self.smooth_m, side);
        positions_m
            .iter_mut()
            .zip(&heights_m)
            .for_each(|(smooth_m, own_m)| *smooth_m = own_m - *smooth_m);
        Topography {
            heights_m,
            slopes,
            northward_slopes,
            positions_m,
            streams: streams(heights, side),
        }
    }

    /// The share of the sky that each sample sees, by Zakšek's sky-view factor: 1 less the mean sine
    /// of the horizon. That is searched for on the coarse heights, and raised in what they smooth over.
    pub fn sky_view(&self, heights: &Heights, side: usize) -> Vec<f32> {
        const WAYS: [[isize; 2]; 8] =
            [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]];

        let step_m = (self.shape.tile_edge_m(self.id.level()) / INTERVALS as f64) as f32;
        let mut sines = vec![0.0; (INTERVALS + 1).pow(2)];
        for [right, down] in WAYS {
            let (by, run_m) = (
                down * ROW as isize + right,
                step_m * ((right * right + down * down) as f32).sqrt(),
            );
            let tangents = inner(|at| {
                let rise_m = |steps: isize| {
                    self.wide_m[at.wrapping_add_signed(steps * by)] - self.wide_m[at]
                };
                greater(greater(rise_m(1), 0.0), greater(rise_m(2) * 0.5, rise_m(4) * 0.25)) / run_m
            });
            for (sum, tangent) in sines.iter_mut().zip(tangents) {
                *sum += tangent / (1.0 + tangent * tangent).sqrt() / WAYS.len() as f32;
            }
        }
        let coarse_m = upsampled(&inner(|at| self.wide_m[at]), side);
        let own_m = picked(heights, side, |at| heights.samples_m[at]);
        let per_m = 0.9 / step_m;
        (upsampled(&sines, side).iter().zip(coarse_m).zip(own_m))
            .map(|((sine, coarse_m), own_m)| {
                1.0 - sine - ((coarse_m - own_m) * per_m).clamp(-0.2, 0.35)
            })
            .collect()
    }
}

/// The invented rivers at so many samples a side, but not where a higher layer has other ground.
fn streams(heights: &Heights, side: usize) -> Vec<Stream> {
    let found = heights.grid.streams.as_ref().and_then(|found| found.get());
    let Some(all) = found.filter(|all| all.len() == heights.samples_m.len()) else {
        return Vec::new();
    };
    picked(heights, side, |at| match all[at].is_on(heights.samples_m[at]) {
        true => all[at],
        false => Stream { leftward_m: Stream::FAR_M, ..all[at] },
    })
}

/// A value for each of the coarse samples within the tile.
#[inline(always)]
fn inner(value: impl Fn(usize) -> f32) -> Vec<f32> {
    let mut all = Vec::with_capacity((INTERVALS + 1).pow(2));
    for y in BORDER..=BORDER + INTERVALS {
        all.extend((BORDER..=BORDER + INTERVALS).map(|x| value(y * ROW + x)));
    }
    all
}

/// A value for each of so many of a tile's own samples a side.
#[inline(always)]
fn picked<T>(heights: &Heights, side: usize, value: impl Fn(usize) -> T) -> Vec<T> {
    let every = heights.grid.intervals() as usize / (side - 1);
    let mut all = Vec::with_capacity(side * side);
    for y in 0..side {
        all.extend((0..side).map(|x| value((1 + y * every) * BORDERED_ROW + 1 + x * every)));
    }
    all
}

#[inline(always)]
fn lerp(from: f32, to: f32, share: f32) -> f32 {
    from + (to - from) * share
}

/// A square lattice, interpolated to another that has the same corners.
pub(super) fn upsampled(values: &[f32], side: usize) -> Vec<f32> {
    let from = values.len().isqrt();
    let taps: Vec<_> = (0..side)
        .map(|n| {
            let at = (n * (from - 1)) as f32 / (side - 1) as f32;
            let first = (at as usize).min(from - 2);
            (first, at - first as f32)
        })
        .collect();
    let mut rows = Vec::with_capacity(from * side);
    for row in values.chunks_exact(from) {
        rows.extend(taps.iter().map(|&(x, share)| lerp(row[x], row[x + 1], share)));
    }
    let mut all = Vec::with_capacity(side * side);
    for &(y, share) in &taps {
        let [top, bottom] = [y, y + 1].map(|y| &rows[y * side..][..side]);
        all.extend(top.iter().zip(bottom).map(|(&top, &bottom)| lerp(top, bottom, share)));
    }
    all
}
