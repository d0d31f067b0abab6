//! The terrain as a chart, and the range of heights that its colours span.

use bevy::{math::DVec3, prelude::*};
use bevy_fathom_core::tree::Viewer;

use super::{ColorMap, colormap::round_step};
use crate::terrain::{
    TerrainFrame,
    streaming::{
        loaded::{LoadedTiles, TileChanges},
        observe::Viewers,
    },
};

/// Draws a terrain as a survey chart: through clear water, coloured by height, shaded from the
/// north-west and with contours. Add it to the terrain's entity. Lights do not change it.
///
/// It overrides [`Water`](super::Water) and the [`Palette`](super::Palette). Imagery still shows.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(SurveyScale)]
#[non_exhaustive]
pub struct Survey {
    /// The heights of the darkest and the lightest colour. `None` follows the ground in view.
    pub range_m: Option<[f32; 2]>,
    /// The height from one contour to the next; every fifth is bolder. `None` follows the range,
    /// and 0 draws none.
    pub contour_m: Option<f32>,
    /// The colours.
    pub colors: ColorMap,
}

impl Default for Survey {
    fn default() -> Self {
        Self { range_m: None, contour_m: None, colors: ColorMap::Ocean }
    }
}

/// What a [`Survey`] is drawn with now, for a legend. The plugin keeps it up to date.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub struct SurveyScale {
    /// The heights of the darkest and the lightest colour.
    pub range_m: [f32; 2],
    /// The height from one contour to the next.
    pub contour_m: f32,
    /// The distance to the ground in the middle of the view, if there is any.
    pub sight_m: Option<f32>,
}

impl Default for SurveyScale {
    fn default() -> Self {
        Self { range_m: [-6_000.0, 0.0], contour_m: 500.0, sight_m: None }
    }
}

/// How far along a ray of the body frame the ground on screen is, and its height there.
fn cast(
    loaded: &LoadedTiles,
    frame: &TerrainFrame,
    from: DVec3,
    direction: DVec3,
) -> Option<(f64, f32)> {
    let mut distance_m = 0.0;
    for _ in 0..96 {
        let place = frame.shape().to_place(from + direction * distance_m);
        let ground_m = loaded.ground_m(place.map)?;
        let above_m = place.height_m - f64::from(ground_m) * frame.exaggeration();
        if above_m < 0.005 * distance_m {
            return Some((distance_m, ground_m));
        }
        distance_m += above_m.max(0.01);
    }
    None
}

/// The distance in the middle of the view, and the range of the nearer ground.
fn look(
    loaded: &LoadedTiles,
    frame: &TerrainFrame,
    viewer: &Viewer,
) -> (Option<f32>, Option<[f32; 2]>) {
    let ray = |across: f64, up: f64| {
        cast(
            loaded,
            frame,
            viewer.position,
            viewer.rotation * DVec3::new(across, up, -1.0).normalize(),
        )
    };
    let rays =
        (-3..=3).flat_map(|x| (-2..=2).map(move |y| (0.22 * f64::from(x), 0.19 * f64::from(y))));
    let hits: Vec<_> = rays.filter_map(|(across, up)| ray(across, up)).collect();
    let nearest_m = hits.iter().fold(f64::MAX, |nearest_m, hit| nearest_m.min(hit.0));
    let near = hits.iter().filter(|hit| hit.0 < 6.0 * nearest_m + 100.0).map(|hit| [hit.1; 2]);
    (ray(0.0, 0.0).map(|hit| hit.0 as f32), near.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]))
}

/// The old range for as long as it serves, since colours that drift cannot be read.
fn fitted(old: [f32; 2], [low, high]: [f32; 2]) -> [f32; 2] {
    let (span, old_span) = ((high - low).max(4.0), old[1] - old[0]);
    if low >= old[0] - 0.1 * old_span && high <= old[1] + 0.1 * old_span && span > 0.4 * old_span {
        return old;
    }
    let (step, middle) = (round_step(f64::from(span) / 5.0) as f32, (low + high) / 2.0);
    [((middle - span / 2.0) / step).floor() * step, ((middle + span / 2.0) / step).ceil() * step]
}

type Surveyed<'a> = (&'a LoadedTiles, &'a TileChanges, &'a Viewers, &'a TerrainFrame);

pub(super) fn update(mut terrains: Query<(Ref<Survey>, &mut SurveyScale, Surveyed)>) {
    for (survey, mut scale, (loaded, changes, viewers, frame)) in &mut terrains {
        let Some(viewer) = viewers.first().filter(|_| survey.is_changed() || changes.is_active)
        else {
            continue;
        };
        let (sight_m, seen) = look(loaded, frame, viewer);
        let stated = survey.range_m.filter(|[low, high]| (high - low).is_normal());
        let range_m =
            stated.or(seen.map(|seen| fitted(scale.range_m, seen))).unwrap_or(scale.range_m);
        let contour_m = survey.contour_m.unwrap_or_else(|| {
            round_step(f64::from((range_m[1] - range_m[0]).abs()) / 12.0) as f32
        });
        scale.set_if_neq(SurveyScale { range_m, contour_m, sight_m });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_round_and_stays_until_the_ground_leaves_it() {
        let range = fitted([-6_000.0, 0.0], [-571.3, -538.2]);
        assert_eq!(range, [-575.0, -535.0]);
        assert_eq!(fitted(range, [-577.0, -550.0]), range);
        assert_eq!(fitted(range, [-10.0, -10.0]), [-12.0, -8.0]);
    }
}
