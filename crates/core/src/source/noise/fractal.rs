//! Sums of noise octaves over a grid.

use std::{cell::LazyCell, ops::Range};

use bevy_math::{DMat3, DVec3, Vec3};
use fearless_simd::{Level, dispatch, prelude::*};

use super::kernel::{Floats, Octave};
use crate::source::{SampleGrid, sparse::Sparse};

/// The width of [`Floats`]. Arrays are padded to a multiple of it.
const LANES: usize = 16;
/// Not quite 2, so that the lattices of successive octaves do not line up.
const LACUNARITY: f64 = 2.03;

/// An octave that is so many samples long is interpolated to within a 300th of its amplitude.
const LONG_SAMPLES: f64 = 48.0;

/// A rotation with no axis near a coordinate axis. Noise is duller along its lattice planes, and a
/// flat world would otherwise lie in one.
const TILT: DMat3 = DMat3::from_cols(
    DVec3::new(2.0 / 7.0, 3.0 / 7.0, 6.0 / 7.0),
    DVec3::new(6.0 / 7.0, 2.0 / 7.0, -3.0 / 7.0),
    DVec3::new(-3.0 / 7.0, 6.0 / 7.0, -2.0 / 7.0),
);

/// How octaves combine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Style {
    /// A plain sum.
    Rolling,
    /// Each octave is folded into crests, and is strongest on the crests of the one before. That
    /// gives sharp ridges and smooth valley floors.
    Ridged,
}

/// Octaves from `longest_m` down to `shortest_m`. The first has an amplitude of 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fractal {
    pub style: Style,
    pub seed: u32,
    pub longest_m: f64,
    pub shortest_m: f64,
    /// Each octave's amplitude over that of the one before.
    pub gain: f32,
}

impl Fractal {
    /// The corners of a tile around `grid`, if the fractal is as good as flat between them.
    ///
    /// `f32` places a point in a continent-sized octave only to a few decimetres, and the steps
    /// would drown centimetre bumps. Interpolating from corners has no steps, and is quicker.
    pub fn smooth_around(self, grid: &SampleGrid) -> Option<([SampleGrid; 4], [Vec<f32>; 2])> {
        let level = (256.0 * grid.shape().tile_edge_m(0) / self.shortest_m).log2().ceil();
        (self.style == Style::Rolling && level < 24.0).then(|| grid.within_level(level as u8))?
    }

    /// The wavelength and the amplitude of each octave that samples `spacing_m` apart can show.
    /// The last fades out instead of aliasing.
    pub fn octaves(self, spacing_m: f64) -> impl Iterator<Item = (f64, f32)> {
        let next = move |&(wavelength_m, amplitude): &(f64, f32)| {
            Some((wavelength_m / LACUNARITY, amplitude * self.gain))
        };
        std::iter::successors(Some((self.longest_m, 1.0)), next)
            .take_while(move |&(length_m, _)| {
                length_m >= self.shortest_m && length_m > 2.0 * spacing_m
            })
            .take(48)
            .map(move |(length_m, amplitude)| {
                (length_m, amplitude * (length_m / (2.0 * spacing_m) - 1.0).min(1.0) as f32)
            })
    }
}

/// A grid's points, laid out for the kernel.
pub(super) struct Points<'a> {
    grid: &'a SampleGrid,
    level: Level,
    centre: DVec3,
    /// The distance to the farthest point, which is a corner or the middle of a side.
    reach_m: f64,
    axes: [Vec<f32>; 3],
}

impl<'a> Points<'a> {
    pub fn new(grid: &'a SampleGrid, level: Level) -> Self {
        let offsets = grid.offsets();
        let [xs, ys, zs] = &offsets.axes;
        let axes = [0, 1, 2].map(|axis| {
            let Vec3 { x: a, y: b, z: c } = TILT.row(axis).as_vec3();
            let mut tilted = vec![0.0; xs.len().next_multiple_of(LANES)];
            let points = tilted.iter_mut().zip(xs).zip(ys).zip(zs);
            dispatch!(level, _ => for (((tilted, x), y), z) in points {
                *tilted = a * x + b * y + c * z;
            });
            tilted
        });
        let centre = TILT * offsets.centre;
        let ticks = [0, grid.side() / 2, grid.side() - 1];
        let rim = ticks.into_iter().flat_map(|y| ticks.map(|x| y * grid.side() + x));
        let reach_m = rim.map(|n| offsets.get(n).length()).fold(0.0, f32::max);
        Self { grid, level, centre, reach_m: f64::from(reach_m) * 1.01, axes }
    }

    /// The fractal at every point. It averages about zero.
    pub fn sum(&self, fractal: Fractal) -> Vec<f32> {
        let Some((corners, [columns, rows])) = fractal.smooth_around(self.grid) else {
            return self.evaluate(fractal);
        };
        // Each on its own, so that it rounds alike for every tile that has it.
        let at = corners.map(|corner| Points::new(&corner, self.level).evaluate(fractal)[0]);
        let mut sums = Vec::with_capacity(self.grid.count());
        for down in rows {
            let (left, right) = ((at[2] - at[0]) * down, at[1] - at[0] + (at[3] - at[1]) * down);
            sums.extend(columns.iter().map(|across| at[0] + (left + (right - left) * across)));
        }
        sums
    }

    fn evaluate(&self, fractal: Fractal) -> Vec<f32> {
        self.evaluate_between(fractal, self.grid.spacing_m(), 0.0..f64::INFINITY)
    }

    /// Of the octaves that samples `spacing_m` apart can show, those of some wavelengths.
    fn evaluate_between(
        &self,
        fractal: Fractal,
        spacing_m: f64,
        wavelengths_m: Range<f64>,
    ) -> Vec<f32> {
        let octaves: Vec<_> = (fractal.octaves(spacing_m).zip(0..))
            .filter(|((wavelength_m, _), _)| wavelengths_m.contains(wavelength_m))
            .map(|((wavelength_m, amplitude), index)| {
                let seed = fractal.seed.wrapping_mul(0x0001_0DCD).wrapping_add(index);
                (Octave::new(self.centre, self.reach_m, wavelength_m, seed), amplitude)
            })
            .collect();
        let mut sums = vec![0.0; self.axes[0].len()];
        dispatch!(self.level, simd => self.add_octaves(simd, fractal.style, &octaves, &mut sums));
        sums.truncate(self.grid.count());
        sums
    }

    #[inline(always)]
    fn add_octaves<S: Simd>(
        &self,
        simd: S,
        style: Style,
        octaves: &[(Octave, f32)],
        sums: &mut [f32],
    ) {
        /// About the mean of a crest. Without it, leaving out fine octaves would lower the ground.
        const MEAN_CREST: f32 = 0.5;

        let [xs, ys, zs] = self.axes.each_ref().map(|axis| axis.chunks_exact(LANES));
        for (((x, y), z), out) in xs.zip(ys).zip(zs).zip(sums.chunks_exact_mut(LANES)) {
            let offsets = [
                Floats::from_slice(simd, x),
                Floats::from_slice(simd, y),
                Floats::from_slice(simd, z),
            ];
            let one = Floats::splat(simd, 1.0);
            let (mut sum, mut weight) = (Floats::splat(simd, 0.0), one);
            for (octave, amplitude) in octaves {
                let mut value = octave.at::<S>(offsets);
                if style == Style::Ridged {
                    let crest = (one - value.abs()) * (one - value.abs());
                    value = (crest - MEAN_CREST) * weight;
                    weight = (weight * crest * 1.7 + 0.15).min(one);
                }
                sum += value * *amplitude;
            }
            sum.store_slice(out);
        }
    }
}

/// Rolling noise between two wavelengths, unless the grid is too coarse to show any.
#[doc(hidden)]
pub fn bumps(
    grid: &SampleGrid,
    seed: u32,
    [longest_m, shortest_m]: [f64; 2],
    gain: f32,
) -> Option<Vec<f32>> {
    let fractal = Fractal { style: Style::Rolling, seed, longest_m, shortest_m, gain };
    fractal.octaves(grid.spacing_m()).next()?;
    let [sums] = rolling(grid, [fractal]);
    Some(sums)
}

/// Rolling fractals, with their long octaves interpolated.
pub(super) fn rolling<const N: usize>(grid: &SampleGrid, fractals: [Fractal; N]) -> [Vec<f32>; N] {
    let points = LazyCell::new(|| Points::new(grid, Level::new()));
    let (spacing_m, long_m) = (grid.spacing_m(), LONG_SAMPLES * grid.spacing_m());
    let Some(sparse) = Sparse::of(grid) else { return fractals.map(|own| points.sum(own)) };
    let nodes = LazyCell::new(|| Points::new(&sparse.grid, Level::new()));
    fractals.map(|fractal| {
        if fractal.smooth_around(grid).is_some() {
            return points.sum(fractal);
        }
        let mut sums = match fractal.octaves(spacing_m).any(|(length_m, _)| length_m < long_m) {
            true => points.evaluate_between(fractal, spacing_m, 0.0..long_m),
            false => vec![0.0; grid.count()],
        };
        if fractal.longest_m >= long_m {
            sparse
                .add(&nodes.evaluate_between(fractal, spacing_m, long_m..f64::INFINITY), &mut sums);
        }
        sums
    })
}
