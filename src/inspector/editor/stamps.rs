//! The editor's stamps: a few landforms, and a picture of the user's own.

use std::f32::consts::TAU;

use bevy::prelude::*;

use crate::{
    sculpt::Stamp,
    source::{Dataset, Input, SourceError},
};

const SIDE: u32 = 96;
/// A larger picture is thinned out.
const MAX_SIDE: u32 = 512;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Landform {
    #[default]
    Mesa,
    Peak,
    Volcano,
    Dune,
}

impl Landform {
    pub const ALL: [Self; 4] = [Self::Mesa, Self::Peak, Self::Volcano, Self::Dune];

    pub fn stamp(self) -> Stamp {
        let at = |n: u32| UVec2::new(n % SIDE, n / SIDE).as_vec2() * 2.0 / (SIDE - 1) as f32 - 1.0;
        Stamp::new(SIDE, (0..SIDE * SIDE).map(|n| self.height(at(n))))
    }

    /// From 0 to 1, at a point that is within 1 of the middle along each axis.
    fn height(self, at: Vec2) -> f32 {
        let lobe = |count: f32| (count * (at.to_angle() + count / TAU)).sin() / (3.0 + count);
        let (out, ragged) = (at.length(), [2.0, 3.0, 7.0, 13.0].map(lobe).iter().sum::<f32>());
        let cone = |radius: f32| (1.0 - out / radius).max(0.0);
        match self {
            Self::Mesa => {
                let beyond = (out - 0.5 - 0.3 * ragged).max(0.0);
                0.5 / (1.0 + (beyond / 0.05).powi(4)) + 0.5 * (1.0 - beyond / 0.32).max(0.0).powi(2)
            }
            Self::Peak => cone(1.0 - 0.9 * ragged.abs()).powf(1.4),
            Self::Volcano => (1.5 * cone(0.9 + 0.2 * ragged).powi(2)).min(0.65 + 10.0 * out * out),
            Self::Dune => {
                let hollow = (at.distance(Vec2::Y * 0.55) - 0.35).max(0.0);
                (1.0 - (out / 0.9).powi(2)).max(0.0).powi(2).min(3.0 * hollow)
            }
        }
    }
}

/// A grey picture or any other grid, stretched so that its lowest is 0 and its highest 1.
pub(super) fn open(path: &str) -> Result<Stamp, SourceError> {
    let dataset = Dataset::open(Input::new(path).with_size_m(1.0).with_range_m(0.0, 1.0))?;
    let (cells, size) = (dataset.read_cells()?)
        .ok_or_else(|| SourceError::unsupported(format!("{path} is not a grey picture")))?;
    let [low, high] = bevy_fathom_core::source::range_m(&cells);
    let every = size.max_element().div_ceil(MAX_SIDE);
    let rows = cells.chunks(size.x as usize).step_by(every as usize);
    let values = rows.flat_map(|row| row.iter().step_by(every as usize));
    Ok(Stamp::new(size.x.div_ceil(every), values.map(|value| (value - low) / (high - low))))
}
