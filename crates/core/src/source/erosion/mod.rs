//! Relief that water has worked on, as a function of position.
//!
//! `rivers` routes the largest channels over the ground below, and `gullies` traces finer and finer
//! ones into them. `carve` turns the distances to those channels into heights.

mod carve;
mod course;
mod gullies;
mod lattice;
mod meander;
mod network;
mod rivers;
mod scales;
mod streams;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex};

pub use self::course::Watercourse;
use self::{carve::Carver, network::Network, scales::Scales};
use super::{
    Coverage, Fetched, Fetching, Result, SampleGrid, Source, SourceStack,
    noise::bumps,
    patches::{Bounds, POINTS, Patches},
};
use crate::source::wait;
use crate::{sync::locked, tree::Shape};

/// The finest gullies are about this many times the finest detail apart. Bumps fill the rest.
const GULLY_DETAILS: f64 = 16.0;

/// Valleys that join and ridges that branch, carved into the layers below.
///
/// It adds what is too fine for their cells, and keeps their mean height. Steep ground gets deep
/// valleys, and a plain stays a plain. Near sea level the relief fades, so coasts fray but do not move.
/// Nothing adds this to your data for you, and layers above it are not touched by it.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// // A 30 m grid looks soft on foot.
/// let terrain = Terrain::planet(Ellipsoid::WGS84)
///     .with_heights("valley.tif")
///     .with_heights(Erosion::new(1, 30.0));
/// ```
#[derive(Clone)]
pub struct Erosion {
    settings: Settings,
    /// Itself, on the layers that it was last put on.
    placed: Arc<Mutex<Option<Arc<Eroding>>>>,
}

#[derive(Clone, Copy, Debug)]
struct Settings {
    seed: u32,
    cell_m: f64,
    finest_m: f64,
    strength: f32,
}

impl Erosion {
    /// For layers whose cells are about `cell_m` wide, which is also how far apart its largest valleys
    /// are. It has detail down to a metre, or to a sixtieth of a cell if that is less.
    pub fn new(seed: u32, cell_m: f64) -> Self {
        Self::of(Settings { seed, cell_m, finest_m: (cell_m / 60.0).min(1.0), strength: 1.0 })
    }

    fn of(settings: Settings) -> Self {
        Self { settings, placed: Arc::default() }
    }

    /// Multiplies the depth of its valleys, up to the steepest slopes that hold. The default is 1.
    #[must_use]
    pub fn with_strength(self, strength: f32) -> Self {
        Self::of(Settings { strength, ..self.settings })
    }

    /// Sets the wavelength of the smallest bumps.
    #[must_use]
    pub fn with_finest_detail_m(self, wavelength_m: f64) -> Self {
        Self::of(Settings { finest_m: wavelength_m, ..self.settings })
    }

    /// As a layer that goes on top of `below`.
    fn on(&self, below: &SourceStack<f32>) -> Arc<Eroding> {
        let mut placed = locked(&self.placed);
        let same = placed.take().filter(|placed| placed.below.is(below));
        let fresh =
            || Eroding { settings: self.settings, below: below.clone(), network: Mutex::default() };
        Arc::clone(placed.insert(same.unwrap_or_else(|| Arc::new(fresh()))))
    }
}

impl std::fmt::Debug for Erosion {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Erosion").field(&self.settings).finish()
    }
}

/// It works only in a [`SourceStack`], as every terrain's layers are, since it reads the layers below
/// far beyond the grid that it paints. Alone it paints nothing.
impl Source for Erosion {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::None
    }

    fn paint(&self, _: &SampleGrid, _: &mut [f32]) -> Result<()> {
        Ok(())
    }

    fn on_top_of(&self, below: &SourceStack<f32>) -> Option<Arc<dyn Source<Sample = f32>>> {
        Some(self.on(below))
    }
}

/// An [`Erosion`] that knows the layers below it.
struct Eroding {
    settings: Settings,
    below: SourceStack<f32>,
    /// For the shape that it was last asked about.
    network: Mutex<Option<Arc<Network>>>,
}

impl Eroding {
    fn network(&self, shape: Shape) -> Arc<Network> {
        let Settings { seed, cell_m, finest_m, strength } = self.settings;
        let fresh = || {
            // A coarse grid has smoothed away more of the slope that the real ground has.
            let gain = strength.max(0.0) * 0.85 * rivers::flattened((cell_m / 200.0).sqrt() as f32);
            let scales = Scales::new(shape, 1.2 * cell_m, GULLY_DETAILS * finest_m);
            Arc::new(Network::new(scales, seed, gain, self.below.clone()))
        };
        let mut network = locked(&self.network);
        let same = network.take().filter(|network| network.scales.shape == shape);
        Arc::clone(network.insert(same.unwrap_or_else(fresh)))
    }
}

impl Source for Eroding {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Partial { spacing_m: self.settings.finest_m / 2.0 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        wait(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        Box::pin(async move {
            let (Settings { seed, finest_m, .. }, network) =
                (self.settings, self.network(grid.shape()));
            let (scales, weights) = (network.scales, network.scales.weights(grid.spacing_m()));
            if weights.is_empty() || grid.data_alone {
                return Ok(Fetched::nothing(self.coverage(grid)));
            }
            let mut patches = Patches::new(grid);
            meander::meander(&mut patches, &scales, seed, grid.spacing_m());
            let bounds: Vec<_> = patches.points.iter().map(Bounds::of).collect();
            let sphere = Bounds::around(bounds.iter().copied()).sphere();
            let channels = network.channels_near(patches.centre, sphere, weights.len()).await?;
            Ok(Fetched::new(self.coverage(grid), move |heights_m: &mut [f32]| {
                let longest_m = f64::from(scales.spacing_m(scales.orders - 1));
                let (bumps, mean_m) =
                    (bumps(grid, seed, [longest_m, finest_m], 0.52), scales.mean_m(0));
                let spacing_m = grid.spacing_m() as f32;
                let carver = Carver {
                    scales: &scales,
                    weights: &weights,
                    patches: &patches,
                    bounds: &bounds,
                };
                carver.carve(&channels, |patch, carved| {
                    let mut own_m = patches.gather(patch, heights_m);
                    let bumps =
                        bumps.as_ref().map_or([0.0; POINTS], |all| patches.gather(patch, all));
                    for n in 0..POINTS {
                        let relief_m = carved.relief_m[n] + 0.08 * longest_m as f32 * bumps[n];
                        own_m[n] +=
                            Scales::tempered(carved.ruggedness[n], own_m[n], mean_m) * relief_m;
                        own_m[n] += Scales::cliff_m(
                            carved.ruggedness[n],
                            own_m[n],
                            carved.relief_m[n],
                            [mean_m, spacing_m],
                        );
                    }
                    patches.scatter(patch, &own_m, heights_m);
                });
                if let Some(wanted) = &grid.streams {
                    let up = grid.shape().up_at(patches.centre).as_vec3();
                    wanted.get_or_init(|| {
                        streams::streams(&channels, (&patches, &bounds), heights_m, (up, spacing_m))
                    });
                }
                Ok(())
            }))
        })
    }
}
