//! The ground round a camera, so that the shaders can flatten waves in the shallows.

use bevy::{math::DVec3, prelude::*};

use crate::{
    geo::LocalFrame,
    terrain::{TerrainFrame, streaming::loaded::LoadedTiles},
};

pub(super) const SIDE: usize = 64;
/// How far it reaches to each side.
const REACH_M: f64 = 1_500.0;
/// Its cells are 2 m wide within this distance of its middle, and grow in proportion beyond.
const CORE_M: f64 = 12.0;
/// It is sampled again once the camera has gone so far, or after so many frames of changing tiles.
const STRAY_M: f64 = 6.0;
const PATIENCE: u32 = 12;

/// Heights as they are drawn, in rows from the south-west.
pub(super) struct Shore {
    pub middle: DVec3,
    pub heights_m: Vec<f32>,
    stale_frames: u32,
}

impl Shore {
    /// `under` stands at sea level under the camera.
    pub fn keep_up(
        shore: &mut Option<Self>,
        under: &LocalFrame,
        (frame, loaded): (&TerrainFrame, &LoadedTiles),
        have_tiles_changed: bool,
    ) {
        if let Some(shore) = shore {
            shore.stale_frames += u32::from(have_tiles_changed || shore.stale_frames > 0);
            if shore.middle.distance(under.origin()) < STRAY_M && shore.stale_frames < PATIENCE {
                return;
            }
        }
        let along_m: [f64; SIDE] = std::array::from_fn(|n| {
            CORE_M
                * ((2.0 * n as f64 / (SIDE - 1) as f64 - 1.0) * (REACH_M / CORE_M).asinh()).sinh()
        });
        let height_m = |n: usize| {
            let body = under.to_body(DVec3::new(along_m[n % SIDE], 0.0, -along_m[n / SIDE]));
            let ground_m = loaded.ground_m(frame.shape().to_place(body).map);
            ground_m.map_or(-1e4, |ground_m| ground_m * frame.exaggeration() as f32)
        };
        let heights_m = (0..SIDE * SIDE).map(height_m).collect();
        *shore = Some(Self { middle: under.origin(), heights_m, stale_frames: 0 });
    }
}
