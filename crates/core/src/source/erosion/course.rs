//! Follows one of the rivers downstream.

use std::sync::Arc;

use bevy_fathom_platform::checkpoint;
use bevy_math::{DVec2, DVec3, Vec2};
use futures_lite::future::yield_now;

use crate::{
    geo::Place,
    source::{Chart, Result, SampleGrid, SourceStack, Stream},
    tree::Shape,
};

/// The spacings at which a river is looked for, from the widest. The last shows all its bends.
const SPACINGS_M: [f64; 4] = [14.0, 4.0, 2.0, 2.0];
/// How far its surface is below its flood plain.
const FREEBOARD_M: f64 = 0.4;
/// It ends where the ground has risen this far above it.
const MAX_CUT_M: f64 = 12.0;
/// It has one width, so it ends where it has grown by this factor.
const MAX_WIDENING: f32 = 2.0;

/// The surface of a river along its middle. It never rises.
#[doc(hidden)]
pub struct Watercourse {
    pub course: Vec<Place>,
    /// Where it is widest.
    pub half_width_m: f32,
}

/// The middle of a river, at sea level in the body frame.
struct Station {
    at: DVec3,
    downstream: DVec3,
    stream: Stream,
    /// Whether a higher layer has other ground there.
    is_covered: bool,
}

impl Watercourse {
    /// From the river nearest to a place, for at most some distance. It ends at the sea, and where a higher layer has other ground.
    pub async fn trace(
        (shape, heights): (Shape, &SourceStack<f32>),
        place: Place,
        length_m: f64,
    ) -> Result<Option<Self>> {
        let (mut at, mut heading) = (shape.to_body(place.at_height(0.0)), DVec3::ZERO);
        let (mut found, mut left_m) = (Self { course: Vec::new(), half_width_m: 0.0 }, length_m);
        let (mut level_m, mut narrowest_m) = (f64::INFINITY, f32::INFINITY);
        while left_m >= 0.0 && level_m > 0.0 {
            checkpoint().await;
            yield_now().await;
            let mut station = None;
            for &spacing_m in &SPACINGS_M[if found.course.is_empty() { 0 } else { 2 }..] {
                station = Station::near((shape, heights), at, spacing_m).await?;
                at = station.as_ref().map_or(at, |station| station.at);
            }
            let Some(Station { downstream, stream, is_covered: false, .. }) = station else {
                break;
            };
            let bank_m = f64::from(stream.ground_m);
            narrowest_m = narrowest_m.min(stream.half_width_m);
            let has_grown = stream.half_width_m > MAX_WIDENING * narrowest_m;
            if downstream.dot(heading) < -0.5 || bank_m > level_m + MAX_CUT_M || has_grown {
                break;
            }
            level_m = level_m.min(bank_m - FREEBOARD_M).max(0.0);
            found.course.push(shape.to_place(at).at_height(level_m));
            found.half_width_m = found.half_width_m.max(stream.half_width_m);
            let step_m = f64::from(stream.half_width_m).clamp(8.0, 30.0);
            (at, heading, left_m) = (at + downstream * step_m, downstream, left_m - step_m);
        }
        Ok(Some(found).filter(|found| found.course.len() > 1))
    }

    /// Wider rivers run faster: 0.7 m/s at 4 m, and 1.4 m/s at 128 m.
    pub fn speed_m_s(half_width_m: f32) -> f32 {
        0.61 * half_width_m.powf(0.2)
    }
}

impl Station {
    async fn near(
        (shape, heights): (Shape, &SourceStack<f32>),
        point: DVec3,
        spacing_m: f64,
    ) -> Result<Option<Self>> {
        const INTERVALS: u32 = 32;

        let (face, uv) = shape.locate(shape.to_place(point).map);
        let step = DVec2::splat(spacing_m / shape.tile_edge_m(0));
        let corner = uv - step * f64::from(INTERVALS / 2);
        let mut grid = SampleGrid::on(shape, Chart::Face(face), [corner, step], INTERVALS, 0);
        let streams = Arc::clone(grid.streams.insert(Arc::default()));
        let (heights_m, _) = heights.sample_async(&grid).await?;
        let Some(streams) = streams.get().filter(|all| all.len() == grid.count()) else {
            return Ok(None);
        };
        let (side, offsets) = (grid.side(), grid.offsets());
        // Only samples near a river know of it.
        let knowing = (0..grid.count() - side).filter(|&n| {
            n % side + 1 < side
                && [n, n + 1, n + side].iter().all(|&n| streams[n].half_width_m > 0.0)
        });
        let from_centre = |&n: &usize| {
            (n % side).abs_diff(side / 2).pow(2) + (n / side).abs_diff(side / 2).pow(2)
        };
        let Some(middle) = knowing.min_by_key(from_centre) else { return Ok(None) };
        let (stream, beside) = (streams[middle], [middle + 1, middle + side]);
        let [right, down] = beside.map(|n| offsets.get(n) - offsets.get(middle));
        let rises_m = Vec2::from(beside.map(|n| streams[n].leftward_m - stream.leftward_m));
        let leftward = right * (rises_m.x / right.length_squared())
            + down * (rises_m.y / down.length_squared());
        let (leftward, own) =
            (leftward.as_dvec3(), offsets.centre + offsets.get(middle).as_dvec3());
        // The distance jumps where two rivers meet, so its slope is kept near 1.
        let across_m = f64::from(stream.leftward_m) / leftward.length().clamp(0.7, 1.4);
        Ok(leftward.try_normalize().map(|left| Self {
            at: own - left * across_m,
            downstream: left.cross(shape.up_at(own)),
            stream,
            is_covered: !stream.is_on(heights_m[middle]),
        }))
    }
}
