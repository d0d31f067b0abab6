//! The ground's heights and colours, cell by cell.

use bevy_color::{Alpha, ColorToPacked, Mix, Srgba};
use bevy_fathom_core::{
    geo::{Ellipsoid, MapRect, Place},
    source::{SampleGrid, SourceError, SourceStack},
    tree::Shape,
};
use bevy_fathom_measure::{Course, Lattice};
use bevy_math::{DVec2, IVec2, UVec2, Vec2, Vec3};

use super::{Figure, Result};
use crate::{ColorMap, SurveyLight, SurveyQuantity, round_step};

pub(super) const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);
pub(super) const LAND: Srgba = Srgba::rgb(0.84, 0.78, 0.62);
const MAX_CONTOURS: f32 = 500.0;

/// Values in rows from the north-west, with NaN where there are none.
#[derive(Clone)]
pub(super) struct Cells {
    pub size: IVec2,
    pub values: Vec<f32>,
}

impl Cells {
    pub fn at(&self, cell: IVec2) -> f32 {
        let is_inside = cell.cmpge(IVec2::ZERO).all() && cell.cmplt(self.size).all();
        if is_inside { self.values[(cell.y * self.size.x + cell.x) as usize] } else { f32::NAN }
    }

    pub fn all(&self) -> impl Iterator<Item = IVec2> + use<> {
        let size = self.size;
        (0..size.y).flat_map(move |y| (0..size.x).map(move |x| IVec2::new(x, y)))
    }

    /// Each with the mean of the pairs about it, which leaves an even slope as it is up to the data's edge.
    pub fn smoothed(&self, reach: i32) -> Self {
        [IVec2::X, IVec2::Y].iter().fold(self.clone(), |cells, &way| {
            let mean = |cell: IVec2| {
                let pairs =
                    (1..=reach).map(|n| cells.at(cell + n * way) + cells.at(cell - n * way));
                let (sum, count) = pairs
                    .filter(|it| it.is_finite())
                    .fold((cells.at(cell), 1.0), |(sum, n), pair| (sum + pair, n + 2.0));
                sum / count
            };
            Self { values: cells.all().map(mean).collect(), size: cells.size }
        })
    }
}

pub(super) struct Relief {
    pub lattice: Lattice,
    pub heights: Cells,
    /// Clear where there is no data.
    pub pixels: Vec<[u8; 4]>,
    pub range_m: [f32; 2],
    pub contour_m: f32,
    /// That of the finest data.
    pub cell_m: f64,
    /// What slopes are multiplied by for shading.
    pub gain: f32,
}

/// Of at most some hundred thousand of the values that are numbers.
fn quantiles<const N: usize>(
    values: impl Iterator<Item = f32>,
    shares: [f32; N],
) -> Option<[f32; N]> {
    let mut all: Vec<_> = values.filter(|it| it.is_finite()).collect();
    all = all.iter().copied().step_by(all.len() / 100_000 + 1).collect();
    all.sort_unstable_by(f32::total_cmp);
    let last = all.len().checked_sub(1)? as f32;
    Some(shares.map(|share| all[(share * last).round() as usize]))
}

/// The metres in a degree, east and north.
pub(super) fn degree_m(lat_deg: f64) -> DVec2 {
    let from = DVec2::new(0.0, lat_deg);
    DVec2::from(
        [DVec2::X, DVec2::Y]
            .map(|way| 1e3 * Course::between(EARTH, from, from + 1e-3 * way).range_m),
    )
}

/// About square on the ground.
pub(super) fn lattice(region: MapRect, pixels: u32) -> Lattice {
    let size_m = region.size() * degree_m(region.center().y);
    let size = (size_m / size_m.max_element() * f64::from(pixels)).round().as_uvec2();
    Lattice::over(region, size.max(UVec2::splat(2)))
}

impl Relief {
    pub fn new(figure: &Figure, layers: &SourceStack<f32>) -> Result<Self> {
        let (region, size) = (figure.region, figure.region.size());
        if !(size.min_element() > 1e-7
            && size.x <= 360.0
            && region.south >= -85.0
            && region.north <= 85.0)
        {
            return Err(SourceError::unsupported(
                "a map's region must have an area, and be within 85° of the equator",
            ));
        }
        let lattice = lattice(region, figure.pixels.clamp(64, 8_192));
        let heights =
            Cells { size: lattice.size.as_ivec2(), values: lattice.sample(layers.sources())? };
        let some = || {
            heights
                .all()
                .step_by(heights.values.len() / 50_000 + 1)
                .filter(|&it| heights.at(it).is_finite())
        };
        let range_m = fitted(&heights.values, figure.colors)
            .ok_or_else(|| SourceError::unplaced("no grid has data in the map's region"))?;
        let finest_m = |cell: IVec2| {
            let map = lattice.corner + lattice.step * (cell.as_dvec2() + 0.5);
            let (layer, _) = futures_lite::future::block_on(
                layers.topmost_data_at(EARTH, Place { map, height_m: 0.0 }),
            )
            .ok()??;
            Some(
                layers.sources()[layer]
                    .coverage(&SampleGrid::point(EARTH, Place { map, height_m: 0.0 }))
                    .spacing_m(),
            )
        };
        let cell_m = some()
            .step_by(some().count() / 64 + 1)
            .filter_map(finest_m)
            .reduce(f64::min)
            .unwrap_or(0.0);
        let ground = Ground::new(&heights, &lattice, cell_m);
        let range_m = figure.range_m.unwrap_or(range_m);
        let has_land = figure.quantity.has_land(figure.colors, range_m);
        let colored = some().filter(|&it| !has_land || heights.at(it) <= 0.0);
        let [usual, steep] = quantiles(colored.map(|it| ground.uphill(it, 1).length()), [0.6, 0.9])
            .unwrap_or([1.0; 2]);
        let gain = (0.62 / steep).clamp(1.0, 20.0).round();

        // On a usual slope, they are no closer than a hundredth of the map.
        let side_m =
            ground.steps_m[heights.size.y as usize / 2].y * heights.size.max_element() as f32;
        let least_m = ((range_m[1] - range_m[0]).abs() / 24.0)
            .max(usual * side_m / 100.0)
            .max(cell_m as f32 / 100.0);
        let contour_m = figure.contour_m.unwrap_or(round_step(2.0 * f64::from(least_m)) as f32);
        let [low_m, high_m] = [range_m[0].min(range_m[1]), range_m[0].max(range_m[1])];
        if contour_m > 0.0 && (high_m - low_m) / contour_m > MAX_CONTOURS {
            let cause = format!(
                "from {low_m} to {high_m} m there would be over {MAX_CONTOURS} contours; give a larger interval"
            );
            return Err(SourceError::too_large(cause));
        }
        let pixels = ground.pixels(figure, range_m, gain);
        Ok(Self { lattice, pixels, range_m, contour_m, cell_m, gain, heights })
    }
}

/// A few outliers are left out. Where there is much sea, it has the colours to itself.
fn fitted(heights_m: &[f32], colors: ColorMap) -> Option<[f32; 2]> {
    let [low_m, fifth_m, high_m] = quantiles(heights_m.iter().copied(), [0.002, 0.2, 0.998])?;
    let [low_m, high_m] = match colors {
        ColorMap::Balance => [-1.0, 1.0].map(|sign| sign * high_m.max(-low_m)),
        _ if fifth_m < 0.0 => [low_m, high_m.min(0.0)],
        _ => [low_m, high_m],
    };
    let step_m = round_step(f64::from(high_m - low_m).max(0.1) / 20.0) as f32;
    let low_m = (low_m / step_m).floor() * step_m;
    Some([low_m, ((high_m / step_m).ceil() * step_m).max(low_m + step_m)])
}

/// With their opposites, the eight directions to a cell's neighbours.
const WAYS: [IVec2; 4] = [IVec2::X, IVec2::ONE, IVec2::Y, IVec2::new(-1, 1)];

struct Ground<'a> {
    heights: &'a Cells,
    /// East and north, in each row.
    steps_m: Vec<Vec2>,
    /// Pixels in one of the data's cells.
    stride: i32,
}

impl<'a> Ground<'a> {
    fn new(heights: &'a Cells, lattice: &Lattice, cell_m: f64) -> Self {
        let step_m = |row| {
            (degree_m(lattice.corner.y + lattice.step.y * f64::from(row)) * lattice.step.abs())
                .as_vec2()
        };
        let steps_m: Vec<_> = (0..lattice.size.y).map(step_m).collect();
        let stride = (cell_m as f32 / steps_m[0].y)
            .round()
            .clamp(1.0, heights.size.min_element() as f32) as i32;
        Self { heights, steps_m, stride }
    }

    /// East and north. At the data's edge, one side must do.
    fn uphill(&self, cell: IVec2, stride: i32) -> Vec2 {
        let rise_m = |way: IVec2| {
            let [behind_m, own_m, ahead_m] =
                [-stride, 0, stride].map(|n| self.heights.at(cell + n * way));
            [(ahead_m - behind_m) / 2.0, ahead_m - own_m, own_m - behind_m]
                .into_iter()
                .find(|it| it.is_finite())
        };
        let rises_m = Vec2::from([IVec2::X, IVec2::NEG_Y].map(|way| rise_m(way).unwrap_or(0.0)));
        rises_m / (self.steps_m[cell.y as usize] * stride as f32)
    }

    fn value(&self, cell: IVec2, quantity: SurveyQuantity) -> f32 {
        let (own_m, uphill) = (self.heights.at(cell), || self.uphill(cell, self.stride));
        match quantity {
            SurveyQuantity::Height => own_m,
            SurveyQuantity::Slope(_) => uphill().length().atan().to_degrees(),
            SurveyQuantity::Aspect => {
                (-uphill().x).atan2(-uphill().y).to_degrees().rem_euclid(360.0)
            }
            SurveyQuantity::Roughness(_) => {
                // As `ChartMask` has it: the mean bend across one cell, in four directions.
                let bend = |way: IVec2| {
                    let [ahead_m, behind_m] =
                        [1, -1].map(|sign| self.heights.at(cell + sign * self.stride * way));
                    let run_m = (way.as_vec2() * self.steps_m[cell.y as usize]).length()
                        * self.stride as f32;
                    (ahead_m + behind_m - 2.0 * own_m).abs().max(0.0)
                        / run_m
                        / way.as_vec2().length()
                };
                100.0 * WAYS.map(bend).iter().sum::<f32>() / 8.0
            }
        }
    }

    /// Level, open ground has 1.
    fn lit(&self, cell: IVec2, light: SurveyLight, gain: f32) -> f32 {
        let normal = (-gain * self.uphill(cell, 1)).extend(1.0).normalize();
        let from = |azimuth_deg: f32, elevation_deg: f32| {
            let (level, up) =
                (Vec2::from(azimuth_deg.to_radians().sin_cos()), elevation_deg.to_radians());
            let toward = Vec3::from((level * up.cos(), up.sin()));
            1.0 + (normal.dot(toward) - toward.z) / toward.z.max(0.6)
        };
        let open = |way: IVec2| {
            let run_m =
                (way.as_vec2() * self.steps_m[cell.y as usize]).length() * self.stride as f32;
            let rise = |n: i32| {
                (self.heights.at(cell + way * n * self.stride) - self.heights.at(cell))
                    / (n as f32 * run_m)
            };
            let steepest = gain * [1, 2, 4, 8, 16].map(rise).into_iter().fold(0.0, f32::max);
            1.0 - steepest / steepest.hypot(1.0)
        };
        match light {
            SurveyLight::From { azimuth_deg, elevation_deg } => from(azimuth_deg, elevation_deg),
            SurveyLight::Several => {
                // Each counts most on the slopes that run square to it, as in `chart.wgsl`.
                let facing_rad = normal.x.atan2(normal.y);
                let lit = |deg: f32| {
                    0.5 * (deg.to_radians() - facing_rad).cos().powi(2) * from(deg, 35.0)
                };
                [225.0, 270.0, 315.0, 360.0].map(lit).iter().sum()
            }
            SurveyLight::SkyView => {
                1.1 * (WAYS.map(|way| open(way) + open(-way)).iter().sum::<f32>() / 8.0).powi(2)
            }
        }
    }

    fn pixels(&self, figure: &Figure, range_m: [f32; 2], gain: f32) -> Vec<[u8; 4]> {
        const STEPS: f32 = 1_023.0;

        let (colors, [first, last]) = figure.quantity.ramp(figure.colors, range_m);
        let ramp: Vec<_> =
            (0..=STEPS as u32).map(|n| colors.color(f64::from(n) / f64::from(STEPS))).collect();
        let has_land = figure.quantity.has_land(figure.colors, range_m);
        // Shading would pass for a value where the colours are of the slope itself, or of a change.
        let strength = if figure.quantity == SurveyQuantity::Height && colors != ColorMap::Balance {
            1.0
        } else {
            0.25
        };
        let pixel = |cell: IVec2| {
            if !self.heights.at(cell).is_finite() {
                return [0; 4];
            }
            let (value, lit) =
                (self.value(cell, figure.quantity), self.lit(cell, figure.light, gain) - 1.0);
            let share = ((value - first) / (last - first)).clamp(0.0, 1.0);
            let color = if has_land && value > 0.0 { LAND } else { ramp[(share * STEPS) as usize] };
            let (toward, share) = if lit > 0.0 {
                (Srgba::WHITE, 0.7 * lit)
            } else {
                (Srgba::rgb(0.02, 0.04, 0.1), -0.62 * lit)
            };
            color.mix(&toward, strength * share.min(0.68)).with_alpha(1.0).to_u8_array()
        };
        self.heights.all().map(pixel).collect()
    }
}
