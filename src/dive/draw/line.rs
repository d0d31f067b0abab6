//! A track as a line, coloured by a channel.

use bevy::prelude::*;

use super::BelongsTo;
use crate::{
    dive::{Channel, DiveCamera, DiveClock, DiveView, Seabed, Track, Vehicle},
    geo::Place,
    render::{
        ColorMap,
        ink::{Drawing, Stroke},
    },
    terrain::{GeoPose, OnTerrain, Terrain, TerrainFrame, placing::pose::Terrains},
};

const NO_READING: Srgba = Srgba::rgb(0.6, 0.6, 0.6);
/// A live track is drawn again no more often than this.
const INTERVAL_S: f64 = 0.2;

/// How a [`Vehicle`]'s track is drawn. A gap in the log is left as a gap.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(TrackLegend, Drawn)]
#[non_exhaustive]
pub struct TrackStyle {
    /// What its colour tells. It is grey where that is not known.
    pub color_by: ColorBy,
    /// The colours.
    pub colors: ColorMap,
    /// The values of the darkest and the lightest colour. `None` takes the channel's
    /// [usual range](Channel::usual_range) over all vehicles, with the deep end dark for depth.
    pub range: Option<[f64; 2]>,
    /// Its width on screen; 0 draws no track.
    pub width_px: f32,
    /// While it is watched only from the chase or the pilot's view, just this much of its past is drawn, and none
    /// of its future. The default is two minutes, and infinity draws it all.
    pub trail_s: f64,
}

impl Default for TrackStyle {
    fn default() -> Self {
        Self::new(ColorBy::Channel(Channel::DEPTH.into()))
    }
}

impl TrackStyle {
    /// Three pixels wide.
    pub fn new(color_by: ColorBy) -> Self {
        Self { color_by, colors: default(), range: None, width_px: 3.0, trail_s: 120.0 }
    }
}

/// What a track's colour tells.
#[derive(Clone, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub enum ColorBy {
    /// When the vehicle was there.
    Time,
    /// The [`Channel`] of this name, or the time if there is no such channel.
    Channel(String),
    /// Nothing: it is all this colour.
    Plain(Srgba),
}

/// What a track's colours stand for now. The plugin keeps it up to date.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(opaque, Component, Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrackLegend {
    /// The channel's name; `None` for time.
    pub channel: Option<String>,
    /// The values of the darkest and the lightest colour; `None` if there is nothing to explain.
    pub range: Option<[f64; 2]>,
}

#[derive(Component, Default)]
pub(super) struct Drawn {
    line: Option<Entity>,
    exaggeration: f64,
    is_stale: bool,
    at_s: f64,
    /// What the legend would be with no other vehicle.
    alone: TrackLegend,
    trail_s: Option<[f64; 2]>,
}

/// Moments that stay as they are while the trail moves on.
fn trail_s([start_s, end_s]: [f64; 2]) -> Vec<f64> {
    let step_s = ((end_s - start_s) / 200.0).max(1e-3).log2().ceil().exp2();
    let steps = (0..200).map(|n| ((start_s / step_s).ceil() + f64::from(n)) * step_s);
    steps.take_while(|&time_s| time_s < end_s).chain([end_s]).collect()
}

/// Widened to the ranges of the others that show the same channel.
fn shared(own: &TrackLegend, all: &[TrackLegend]) -> TrackLegend {
    let alike = all.iter().filter(|other| own.channel.is_some() && other.channel == own.channel);
    let widest = |[dark, light]: [f64; 2]| {
        let ends = alike.filter_map(|other| other.range).flatten();
        let [low, high] = ends.fold([dark.min(light), dark.max(light)], |[low, high], end| {
            [low.min(end), high.max(end)]
        });
        if dark > light { [high, low] } else { [low, high] }
    };
    TrackLegend { channel: own.channel.clone(), range: own.range.map(widest) }
}

impl TrackStyle {
    fn legend(&self, track: &Track) -> TrackLegend {
        let channel =
            if let ColorBy::Channel(name) = &self.color_by { track.channel(name) } else { None };
        let usual = match channel {
            Some(depths) if depths.name == Channel::DEPTH => {
                depths.usual_range().map(|[shallow, deep]| [deep, shallow])
            }
            Some(channel) => channel.usual_range(),
            None => track.span_s(),
        };
        let is_explained = self.width_px > 0.0 && !matches!(self.color_by, ColorBy::Plain(_));
        TrackLegend {
            channel: channel.map(|channel| channel.name.clone()),
            range: self.range.or(usual).filter(|_| is_explained),
        }
    }

    /// `local` places a point in the line's own frame.
    fn strokes(
        &self,
        (track, times_s): (&Track, Vec<f64>),
        seabed: &Seabed,
        legend: &TrackLegend,
        local: impl Fn(Place) -> Vec3,
    ) -> Vec<Stroke> {
        let channel = legend.channel.as_deref().and_then(|name| track.channel(name));
        let color = |time_s| match (
            &self.color_by,
            legend.range.zip(channel.map_or(Some(time_s), |channel| channel.value_at(time_s))),
        ) {
            (ColorBy::Plain(color), _) => *color,
            (_, Some(([dark, light], value))) => self.colors.color((value - dark) / (light - dark)),
            _ => NO_READING,
        };
        let point = |time_s| {
            let mut place = track.place_at(time_s)?;
            if !track.has_depths() {
                place.height_m = seabed.drawn_height_at(time_s).unwrap_or(0.0).max(place.height_m);
            }
            Some((time_s, local(place), color(time_s), seabed.buries(time_s, place.height_m)))
        };
        let points: Vec<_> = times_s.into_iter().filter_map(point).collect();
        let is_joined = |n: usize| {
            n + 1 < points.len() && !track.is_gap_at(points[n].0.midpoint(points[n + 1].0))
        };
        // A fix between two gaps is a dot.
        let pairs = (0..points.len()).filter_map(|n| match is_joined(n) {
            true => Some([points[n], points[n + 1]]),
            false => (!track.is_gap_at(points[n].0) && (n == 0 || !is_joined(n - 1)))
                .then_some([points[n]; 2]),
        });
        pairs
            .map(|[a, b]| Stroke {
                ends: [a.1, b.1],
                colors: [a.2, b.2],
                width_px: self.width_px,
                shows_through: a.3 || b.3,
            })
            .collect()
    }
}

type Styled<'a> = (
    Entity,
    (Ref<'a, Vehicle>, Ref<'a, Seabed>, Ref<'a, TrackStyle>),
    &'a mut TrackLegend,
    &'a mut Drawn,
    Option<&'a OnTerrain>,
);

pub(super) fn update(
    mut vehicles: Query<Styled>,
    terrains: Terrains<(&Terrain, &TerrainFrame)>,
    cameras: Query<&DiveCamera>,
    (time, clock): (Res<Time<Real>>, Res<DiveClock>),
    mut meshes: ResMut<Assets<Mesh>>,
    mut commands: Commands,
) {
    let fitted = vehicles.iter().filter(|(_, (.., style), ..)| style.range.is_none());
    let legends: Vec<_> = fitted.map(|(.., drawn, _)| drawn.alone.clone()).collect();
    for (entity, (vehicle, seabed, style), mut legend, mut drawn, on) in &mut vehicles {
        let Some((terrain, frame)) = terrains.get(on) else {
            continue;
        };
        let (shape, exaggeration, now_s) =
            (terrain.shape(), frame.exaggeration(), time.elapsed_secs_f64());
        drawn.is_stale |= vehicle.is_changed() || seabed.is_changed();
        let is_due = style.is_changed()
            || drawn.exaggeration != exaggeration
            || drawn.is_stale && now_s >= drawn.at_s + INTERVAL_S;
        if is_due {
            (drawn.exaggeration, drawn.is_stale, drawn.at_s) = (exaggeration, false, now_s);
            drawn.alone = style.legend(&vehicle.track);
        }
        let is_recolored = legend
            .set_if_neq(shared(&drawn.alone, if style.range.is_none() { &legends } else { &[] }));
        let views = cameras.iter().filter(|camera| camera.vehicle == entity);
        let is_close = views.map(|it| matches!(it.view, DiveView::Chase | DiveView::Pilot)).min();
        let trail = (is_close == Some(true) && style.trail_s.is_finite())
            .then(|| [clock.time_s - style.trail_s, clock.time_s]);
        if std::mem::replace(&mut drawn.trail_s, trail) == trail && !is_due && !is_recolored {
            continue;
        }
        let line = *drawn
            .line
            .get_or_insert_with(|| commands.spawn((Name::new("Track"), BelongsTo(entity))).id());

        let middle_s = trail
            .or(vehicle.track.span_s())
            .map_or(0.0, |[start_s, end_s]| start_s.midpoint(end_s));
        let anchor = vehicle.track.place_at(middle_s).unwrap_or_default();
        let drawn_at = |place: Place| place.at_height(place.height_m * exaggeration);
        let own_frame = shape.local_frame(drawn_at(anchor));
        let local = |place| own_frame.to_local(shape.to_body(drawn_at(place))).as_vec3();
        let strokes = if style.width_px > 0.0 {
            let times_s = trail.map_or_else(|| vehicle.track.sketch_s(), trail_s);
            style.strokes((&vehicle.track, times_s), &seabed, &legend, local)
        } else {
            Vec::new()
        };
        commands.entity(line).try_insert(GeoPose::at(anchor));
        Drawing { strokes, ..default() }.show(commands.entity(line), &mut meshes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dive::Fix;

    #[test]
    fn a_gap_is_left_out_and_a_long_track_has_a_bounded_number_of_strokes() {
        for count in [100, 900_000] {
            let mut track = Track::new("");
            let is_in_gap = |time_s: f32| (40.5..69.5).contains(&time_s);
            for time_s in (0..count).map(f64::from).filter(|&time_s| !is_in_gap(time_s as f32)) {
                track.push(Fix::new(time_s, time_s / 1e4, 1.0));
            }
            let style = TrackStyle::default();
            let strokes = style.strokes(
                (&track, track.sketch_s()),
                &default(),
                &style.legend(&track),
                |place| Vec3::X * (place.map.x * 1e4) as f32,
            );
            let drawn_s: f32 =
                strokes.iter().map(|stroke| stroke.ends[1].x - stroke.ends[0].x).sum();
            assert!(
                strokes.len() < 7_000 && (drawn_s - (count - 31) as f32).abs() < 1.0,
                "{drawn_s}"
            );
        }
    }
}
