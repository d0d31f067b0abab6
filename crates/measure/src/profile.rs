//! The ground at a point and along a line, from the layers' own data.

use std::{io, sync::Arc};

use bevy_fathom_core::{
    geo::Place,
    source::{Coverage, SampleGrid, Source, SourceError, SourceStack},
    tree::Shape,
};
use bevy_math::{DVec2, DVec3};

use crate::{Course, Result};

/// What the topmost layer that has data says of a point. Nothing in it is blended or invented.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sounding {
    /// Above sea level.
    pub height_m: f64,
    /// The steepest slope, across one cell to each side. `None` if the data has no width there.
    pub slope_deg: Option<f64>,
    /// The way that slope faces, clockwise from north. `None` on level ground too.
    pub aspect_deg: Option<f64>,
    /// The size of that layer's cells.
    pub cell_m: f64,
    /// Which layer it is, counted from the lowest.
    pub layer: usize,
}

impl Sounding {
    /// `None` where no layer has data. Await it, or use `block_on`.
    pub async fn at(layers: &SourceStack<f32>, shape: Shape, map: DVec2) -> Result<Option<Self>> {
        let place = Place { map, height_m: 0.0 };
        let Some((layer, height_m)) = layers.topmost_data_at(shape, place).await? else {
            return Ok(None);
        };
        let source = &layers.sources()[layer];
        let alone = SourceStack::of(std::iter::once(Arc::clone(source)));
        let cell_m = source.coverage(&SampleGrid::point(shape, place)).spacing_m();
        let (frame, step_m) = (shape.local_frame(place), cell_m.min(shape.tile_edge_m(6)));
        let mut rises = [None; 2];
        for (rise, way) in rises.iter_mut().zip([DVec3::X, DVec3::NEG_Z]) {
            let beside = |sign: f64| shape.to_place(frame.to_body(way * sign * step_m));
            let ahead_m = alone.fetch_data_at(shape, beside(1.0)).await?;
            let behind_m = alone.fetch_data_at(shape, beside(-1.0)).await?;
            // At the data's edge, one side must do.
            let run_m = step_m * ahead_m.iter().chain(&behind_m).count() as f64;
            let rise_m = ahead_m.unwrap_or(height_m) - behind_m.unwrap_or(height_m);
            *rise = (run_m > 0.0).then(|| f64::from(rise_m) / run_m);
        }
        let uphill = rises[0].zip(rises[1]).map(DVec2::from);
        let downhill = uphill.filter(|&it| it != DVec2::ZERO).map(|it| -it);
        Ok(Some(Self {
            height_m: height_m.into(),
            slope_deg: uphill.map(|it| it.length().atan().to_degrees()),
            aspect_deg: downhill.map(|it| it.x.atan2(it.y).to_degrees().rem_euclid(360.0)),
            cell_m,
            layer,
        }))
    }
}

/// One row of a [`Profile`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ProfilePoint {
    /// From the line's start, at sea level.
    pub distance_m: f64,
    /// Longitude and latitude, or metres east and north on a flat world.
    pub map: DVec2,
    /// `None` where no layer has data.
    pub sounding: Option<Sounding>,
}

/// The ground along a line.
///
/// ```
/// use bevy::{math::DVec2, tasks::block_on};
/// use bevy_fathom::{measure::Profile, prelude::*, source::SourceStack};
///
/// let layers = SourceStack::new().with(Procedural::from_map(1.0, |at| at.x as f32));
/// let line = [DVec2::ZERO, DVec2::new(30.0, 40.0)];
/// let profile = block_on(Profile::along(&layers, Shape::Flat { size_m: 1e3 }, &line, Some(10.0)))?;
/// assert_eq!(profile.points[5].sounding.unwrap().height_m, 30.0);
/// # Ok::<(), bevy_fathom::source::SourceError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// In order. Each corner of the line is among them.
    pub points: Vec<ProfilePoint>,
}

impl Profile {
    /// The most points that a step may call for.
    pub const MAX_POINTS: usize = 1_000_000;

    /// Points are `step_m` apart, or a little less. With none given they are as close as the finest cells
    /// near the line, but at least 100 and at most 10,000.
    pub async fn along(
        layers: &SourceStack<f32>,
        shape: Shape,
        line: &[DVec2],
        step_m: Option<f64>,
    ) -> Result<Self> {
        let courses: Vec<_> =
            line.windows(2).map(|it| Course::between(shape, it[0], it[1])).collect();
        let length_m: f64 = courses.iter().map(|course| course.range_m).sum();
        if !(length_m > 0.0 && length_m.is_finite()) {
            return Err(SourceError::unsupported("a line needs two points that are apart"));
        }
        let step_m = step_m.unwrap_or_else(|| {
            finest_m(layers, shape, &courses).clamp(length_m / 10_000.0, length_m / 100.0)
        });
        if !(step_m > 0.0 && length_m / step_m <= Self::MAX_POINTS as f64) {
            return Err(SourceError::too_large(format!(
                "a step of {step_m} m along {length_m:.0} m is over the limit of {} points",
                Self::MAX_POINTS
            )));
        }
        let (mut points, mut before_m) = (Vec::new(), 0.0);
        for course in courses.iter().filter(|course| course.range_m > 0.0) {
            let count = (course.range_m / step_m - 1e-9).ceil().max(1.0);
            for n in u32::from(!points.is_empty())..=count as u32 {
                let (share, map) = (f64::from(n) / count, course.at(f64::from(n) / count));
                let sounding = Sounding::at(layers, shape, map).await?;
                points.push(ProfilePoint {
                    distance_m: before_m + share * course.range_m,
                    map,
                    sounding,
                });
                futures_lite::future::yield_now().await;
            }
            before_m += course.range_m;
        }
        Ok(Self { points })
    }

    /// Writes `distance_m`, `lon`, `lat`, `height_m` and `slope_deg`. A cell is empty where there is no data.
    pub fn write_csv(&self, mut out: impl io::Write) -> io::Result<()> {
        writeln!(out, "distance_m,lon,lat,height_m,slope_deg")?;
        for &ProfilePoint { distance_m, map: DVec2 { x, y }, sounding } in &self.points {
            let height_m = cell(sounding.map(|it| it.height_m), 3);
            let slope_deg = cell(sounding.and_then(|it| it.slope_deg), 2);
            writeln!(out, "{distance_m:.3},{x:.8},{y:.8},{height_m},{slope_deg}")?;
        }
        out.flush()
    }
}

/// A number with so many decimals, or nothing.
pub(crate) fn cell(value: Option<f64>, decimals: usize) -> String {
    value.map(|value| format!("{value:.decimals$}")).unwrap_or_default()
}

fn finest_m(layers: &SourceStack<f32>, shape: Shape, courses: &[Course]) -> f64 {
    let count = 256u32.div_ceil(courses.len() as u32);
    let shares = || (0..=count).map(|n| f64::from(n) / f64::from(count));
    let maps = courses.iter().flat_map(|course| shares().map(|share| course.at(share)));
    let coverages =
        maps.map(|map| layers.coverage(&SampleGrid::point(shape, Place { map, height_m: 0.0 })));
    coverages.map(Coverage::spacing_m).fold(f64::INFINITY, f64::min)
}
