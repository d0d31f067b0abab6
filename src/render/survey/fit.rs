//! Fits a chart's colours and contours to the surveyed ground in view.

use bevy::{
    math::{DVec2, DVec3},
    prelude::*,
};
use bevy_fathom_chart::round_step;
use bevy_fathom_core::tree::Viewer;

use super::{Survey, SurveyLight, SurveyQuantity, SurveyScale};
use crate::{
    render::ColorMap,
    terrain::{
        TerrainFrame, TerrainStatus,
        defining::needs::{ChartNeeds, RenderNeeds},
        streaming::{loaded::LoadedTiles, observe::Viewers},
    },
};

/// Rays to each side of the middle of the view, while it moves and once it rests.
const FEW: i32 = 3;
const MANY: i32 = 24;

/// On a chart: the view of the last frame, and whether the colours have been fitted to it in full.
#[derive(Component, Default)]
pub(in crate::render) struct Fitting {
    viewer: Option<Viewer>,
    is_exact: bool,
}

struct Hit {
    distance_m: f64,
    height_m: f32,
    /// `None` where there is no data.
    cell_m: Option<f32>,
    /// Whether the ground all round has data too.
    is_inner: bool,
}

/// The ground on screen along a ray of the body frame.
fn cast(loaded: &LoadedTiles, frame: &TerrainFrame, from: DVec3, direction: DVec3) -> Option<Hit> {
    let mut distance_m = 0.0;
    for _ in 0..96 {
        let place = frame.shape().to_place(from + direction * distance_m);
        let (tile, height_m) = loaded.ground_at(place.map)?;
        let above_m = place.height_m - f64::from(height_m) * frame.exaggeration();
        if above_m < 0.005 * distance_m {
            let (data, (_, uv)) = (loaded.resident.data(tile)?, frame.shape().locate(place.map));
            let mask = data.colors.land.as_ref().filter(|_| data.colors.is_chart);
            let share = (uv - tile.corner()) / tile.size();
            let has_data = |by: DVec2| {
                mask.is_none_or(|mask| {
                    mask.at((share + by).clamp(DVec2::ZERO, DVec2::ONE))[0] == 255
                })
            };
            let around = [DVec2::ONE, DVec2::new(1.0, -1.0), DVec2::NEG_ONE, DVec2::new(-1.0, 1.0)];
            // A coarse mesh may lean on an apron from well inside a survey.
            return Some(Hit {
                distance_m,
                height_m: data.relief.at(share).0,
                cell_m: has_data(DVec2::ZERO).then_some(data.metrics.relief_spacing_m),
                is_inner: around.into_iter().all(|way| has_data(way / 64.0)),
            });
        }
        distance_m += above_m.max(0.01);
    }
    None
}

/// The ground in view, but not what is far beyond the nearest.
fn look(ray: impl Fn(f64, f64) -> Option<Hit>, count: i32) -> Vec<Hit> {
    let shares = move || (-count..=count).map(move |n| f64::from(n) / f64::from(count));
    let mut hits: Vec<_> = shares()
        .flat_map(|x| shares().map(move |y| (x, y)))
        .filter_map(|(x, y)| ray(0.7 * x, 0.39 * y))
        .collect();
    let nearest_m = hits.iter().fold(f64::MAX, |nearest_m, hit| nearest_m.min(hit.distance_m));
    hits.retain(|hit| hit.distance_m < 6.0 * nearest_m + 100.0);
    hits
}

/// All but the most extreme hundredth at each end. Where most is sea floor, land is left out.
fn usual_range(mut heights_m: Vec<f32>, colors: ColorMap) -> Option<[f32; 2]> {
    heights_m.sort_by(f32::total_cmp);
    let sunken = heights_m.partition_point(|&height_m| height_m < 0.0);
    if 3 * sunken > heights_m.len() && colors != ColorMap::Balance {
        heights_m.truncate(sunken);
    }
    let tail = heights_m.len() / 100;
    let [low_m, high_m] = [*heights_m.get(tail)?, heights_m[heights_m.len() - 1 - tail]];
    Some(if colors == ColorMap::Balance {
        [low_m.min(-high_m), high_m.max(-low_m)]
    } else {
        [low_m, high_m]
    })
}

fn rounded([low, high]: [f32; 2], least_span: f32) -> [f32; 2] {
    let span = (high - low).max(least_span);
    let step = round_step(f64::from(span) / 5.0) as f32;
    // That of the sea floor ends at sea level.
    let top = (low.midpoint(high) + span / 2.0).min(if high < 0.0 { 0.0 } else { f32::MAX });
    [((top - span) / step).floor() * step, (top / step).ceil() * step + 0.0]
}

/// Whether an old range can be kept, since colours that drift cannot be read.
fn serves(old: [f32; 2], [low, high]: [f32; 2]) -> bool {
    let old_span = old[1] - old[0];
    low >= old[0] - 0.2 * old_span && high <= old[1] + 0.2 * old_span && high - low > 0.4 * old_span
}

type Surveyed<'a> = (&'a LoadedTiles, &'a TerrainStatus, &'a Viewers, &'a TerrainFrame);

/// Runs before a terrain opens, so that a chart never waits for the land's colours.
pub(in crate::render) fn ask(mut needs: Query<(&mut RenderNeeds, Option<&Survey>)>) {
    for (mut needs, survey) in &mut needs {
        let chart = survey.map(|survey| ChartNeeds {
            sky_view: survey.light == SurveyLight::SkyView,
            roughness: matches!(survey.quantity, SurveyQuantity::Roughness(_)),
            has_points: needs.point_bytes > 0,
        });
        needs.set_if_neq(RenderNeeds { chart, ..*needs });
    }
}

pub(in crate::render) fn update(
    mut terrains: Query<(Ref<Survey>, &mut SurveyScale, &mut Fitting, Surveyed)>,
) {
    for (survey, mut scale, mut fitting, (loaded, status, viewers, frame)) in &mut terrains {
        let Some(viewer) = viewers.first() else { continue };
        // A view at rest gets a range that does not depend on how it was come to.
        let rests =
            status.settled && !survey.is_changed() && fitting.viewer.as_ref() == Some(viewer);
        if rests && fitting.is_exact {
            continue;
        }
        *fitting = Fitting { viewer: Some(*viewer), is_exact: rests };
        let ray = |across, up| {
            cast(
                loaded,
                frame,
                viewer.position,
                viewer.rotation * DVec3::new(across, up, -1.0).normalize(),
            )
        };
        let hits = look(ray, if rests { MANY } else { FEW });
        let cell_m = hits.iter().filter_map(|hit| hit.cell_m).reduce(f32::min);
        let finest_m = cell_m
            .filter(|it| it.is_finite())
            .map_or(0.0, |cell_m| round_step(f64::from(cell_m) / 50.0) as f32);
        let surveyed = || hits.iter().filter(|hit| hit.cell_m.is_some());
        let has_inner = surveyed().any(|hit| hit.is_inner);
        let heights_m = surveyed().filter(|hit| hit.is_inner == has_inner).map(|hit| hit.height_m);
        let seen = usual_range(heights_m.collect(), survey.colors)
            .map(|seen| rounded(seen, (4.0 * finest_m).max(0.2)));
        let stated = survey.range_m.filter(|[low, high]| (high - low).is_normal());
        let range_m = stated
            .or(seen.filter(|&seen| rests || !serves(scale.range_m, seen)))
            .unwrap_or(scale.range_m);
        let fitted_m =
            || (round_step(f64::from((range_m[1] - range_m[0]).abs()) / 8.0) as f32).max(finest_m);
        scale.set_if_neq(SurveyScale {
            range_m,
            contour_m: survey.contour_m.unwrap_or_else(fitted_m),
            sight_m: ray(0.0, 0.0).map(|hit| hit.distance_m as f32),
            cell_m: cell_m.filter(|cell_m| cell_m.is_normal()),
            has_gaps: hits.iter().any(|hit| hit.cell_m.is_none()),
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_round_ends_at_the_shore_and_stays_until_the_ground_leaves_it() {
        let range = rounded([-571.3, -538.2], 4.0);
        assert_eq!(range, [-575.0, -535.0]);
        assert!(serves(range, [-577.0, -550.0]) && !serves(range, [-560.0, -555.0]));
        assert_eq!(rounded([-10.0, -10.0], 4.0), [-12.0, -8.0]);
        assert_eq!(rounded([-3.0, -1.0], 400.0), [-400.0, 0.0]);
        let coast = vec![-40.0, 300.0, -2.0, 12.0, -9.0];
        assert_eq!(usual_range(coast.clone(), ColorMap::Ocean), Some([-40.0, -2.0]));
        assert_eq!(usual_range(coast, ColorMap::Balance), Some([-300.0, 300.0]));
    }
}
