//! Colour bars for the track and for the seabed.

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts,
    egui::{self, Align2, LayerId, Painter, Pos2, Rect, pos2, remap, vec2},
};

use super::{
    Covered,
    theme::{self, CARD, FAINT, TEXT},
    timeline::Watched,
};
use crate::{
    dive::{
        AnnotationFilter, TrackLegend, TrackStyle, Vehicle,
        listing::{Group, Listing},
    },
    render::{ColorMap, Survey, SurveyScale},
};

const WIDTH: f32 = 210.0;
/// What a card takes of the screen's right side, with its margin.
pub(super) const COLUMN: f32 = WIDTH + 38.0;

struct Bar {
    title: String,
    aside: String,
    colors: ColorMap,
    /// The values of the darkest and the lightest colour.
    range: [f64; 2],
    is_time: bool,
}

impl Bar {
    /// Smaller values are always on the left.
    fn paint(&self, painter: &Painter, top_right: Pos2) -> Rect {
        const STEPS: u32 = 32;

        let card =
            Rect::from_min_size(top_right - vec2(WIDTH + 28.0, 0.0), vec2(WIDTH + 28.0, 54.0));
        painter.rect_filled(card, 4.0, CARD);
        let bar = Rect::from_min_size(card.min + vec2(14.0, 22.0), vec2(WIDTH, 10.0));
        theme::text(
            painter,
            bar.left_top() - vec2(0.0, 3.0),
            Align2::LEFT_BOTTOM,
            &self.title,
            TEXT,
        );
        theme::text(
            painter,
            bar.right_top() - vec2(0.0, 3.0),
            Align2::RIGHT_BOTTOM,
            &self.aside,
            FAINT,
        );
        let [dark, light] = self.range;
        let (low, high) = (dark.min(light), dark.max(light));
        let mut mesh = egui::Mesh::default();
        for step in 0..=STEPS {
            let share = f64::from(step) / f64::from(STEPS);
            let color =
                theme::color(self.colors.color((low.lerp(high, share) - dark) / (light - dark)));
            [bar.top(), bar.bottom()].into_iter().for_each(|y| {
                mesh.colored_vertex(pos2(bar.left() + WIDTH * share as f32, y), color)
            });
            mesh.indices.extend(
                [0, 1, 2, 2, 1, 3].map(|n| 2 * step + n).into_iter().filter(|_| step < STEPS),
            );
        }
        painter.add(mesh);
        for (value, label) in
            theme::ticks(self.range, if self.is_time { 4.0 } else { 5.0 }, self.is_time)
        {
            let x = if high > low {
                remap(value, low..=high, f64::from(bar.left())..=f64::from(bar.right())) as f32
            } else {
                bar.center().x
            };
            painter.vline(x, bar.bottom()..=bar.bottom() + 3.0, (1.0, TEXT));
            // A time is too wide to overhang the bar by half.
            let inset = if self.is_time { 12.0 } else { 0.0 };
            let at = pos2(x.clamp(bar.left() + inset, bar.right() - inset), bar.bottom() + 4.0);
            theme::text(painter, at, Align2::CENTER_TOP, label, TEXT);
        }
        card
    }
}

pub(super) fn show(
    mut contexts: EguiContexts,
    watched: Watched,
    vehicles: Query<(Entity, &Vehicle, &TrackStyle, &TrackLegend)>,
    listings: Query<(&Listing, &AnnotationFilter)>,
    surveys: Query<(&Survey, &SurveyScale)>,
    #[cfg(feature = "points")] clouds: Query<&crate::points::PointLayer>,
    mut covered: ResMut<Covered>,
) {
    let Ok(context) = contexts.ctx_mut() else { return };
    let chosen = watched.vehicle();
    let mut explained: Vec<_> =
        vehicles.iter().filter(|(.., legend)| legend.range.is_some()).collect();
    explained.sort_by_key(|(entity, ..)| (Some(*entity) != chosen, entity.index()));
    let count = explained.len();
    explained.dedup_by_key(|(_, _, style, legend)| (style.colors, *legend));
    let tracks = explained.iter().take(4).filter_map(|(_, vehicle, style, legend)| {
        let channel = legend.channel.as_deref().and_then(|name| vehicle.track.channel(name));
        let aside = match (explained.len(), count) {
            (_, 1) => "track".into(),
            (1, _) => "tracks".into(),
            _ => theme::shortened(&super::timeline::name(&vehicle.track), 18),
        };
        Some(Bar {
            title: channel.map_or("Time (UTC)".into(), theme::title),
            aside,
            colors: style.colors,
            range: legend.range?,
            is_time: channel.is_none(),
        })
    });
    #[cfg(feature = "points")]
    let tracks = tracks.chain(clouds.iter().find_map(|layer| {
        let (colors, range_m) = (layer.colors?, layer.range_m);
        let (title, sign) =
            if range_m[1] < 0.0 { ("Depth (m)", -1.0) } else { ("Height (m)", 1.0) };
        Some(Bar {
            title: title.into(),
            aside: "points".into(),
            colors,
            range: range_m.map(|m| sign * m),
            is_time: false,
        })
    }));
    // Ground with no data has none of the bar's colours.
    let has_data = |(_, scale): &(_, &SurveyScale)| scale.cell_m.is_some() || !scale.has_gaps;
    let grounds = surveys.iter().take(1).filter(has_data).map(|(survey, scale)| {
        let (title, sign) = survey.quantity.title(survey.colors, scale.range_m);
        let contours =
            (scale.contour_m > 0.0).then(|| format!("contours at {} m", scale.contour_m));
        let (colors, range) = survey.ramp(scale);
        Bar {
            title: title.into(),
            aside: contours.unwrap_or_default(),
            colors,
            range: range.map(|value| sign * f64::from(value)),
            is_time: false,
        }
    });
    let (painter, mut corner) = (
        context.layer_painter(LayerId::background()),
        context.viewport_rect().right_top() + vec2(-1.0, 1.0) * (10.0 + covered.margin),
    );
    let mut overlap = 0.0;
    for bar in tracks.chain(grounds) {
        overlap = 10.0;
        let card = bar.paint(&painter, corner);
        covered.rects.push(theme::to_bevy(card));
        corner.y = card.bottom() + 6.0;
    }
    if let Some((_, scale)) =
        surveys.iter().next().filter(|(_, it)| it.has_gaps || it.cell_m.is_some())
    {
        let card = key(&painter, corner - vec2(0.0, overlap), scale);
        covered.rects.push(theme::to_bevy(card));
        corner.y = card.bottom() + 6.0;
    }
    if let Some(Ok((listing, filter))) = chosen.map(|vehicle| listings.get(vehicle)) {
        let is_shown = |group: &&Group| group.count > 0 && !filter.hidden.contains(&group.name);
        let shown: Vec<_> = listing.groups.iter().filter(is_shown).collect();
        if shown.iter().any(|group| group.color != Srgba::WHITE) {
            covered.rects.push(theme::to_bevy(groups(&painter, corner, &shown)));
        }
    }
}

/// The colours of annotations, in two columns.
fn groups(painter: &Painter, top_right: Pos2, groups: &[&Group]) -> Rect {
    let size = vec2(WIDTH + 28.0, 15.0 * groups.len().div_ceil(2) as f32 + 10.0);
    let card = Rect::from_min_size(top_right - vec2(size.x, 0.0), size);
    painter.rect_filled(card, 4.0, CARD);
    for (n, group) in groups.iter().enumerate() {
        let at = card.min + vec2(18.0 + (n % 2) as f32 * WIDTH / 2.0, 12.5 + (n / 2) as f32 * 15.0);
        painter.circle_filled(at, 4.0, theme::color(group.color));
        theme::text(
            painter,
            at + vec2(8.0, 0.0),
            Align2::LEFT_CENTER,
            theme::shortened(&group.name, 16),
            TEXT,
        );
    }
    card
}

/// Goes on from the ground's bar with how fine its data is, and what has none.
fn key(painter: &Painter, top_right: Pos2, scale: &SurveyScale) -> Rect {
    let card = Rect::from_min_size(top_right - vec2(WIDTH + 28.0, 0.0), vec2(WIDTH + 28.0, 22.0));
    painter.rect_filled(card, 4.0, CARD);
    if let Some(cell_m) = scale.cell_m {
        let text = format!("{} cells", theme::rough_length(cell_m.into()));
        theme::text(
            painter,
            card.left_center() + vec2(14.0, 0.0),
            Align2::LEFT_CENTER,
            text,
            FAINT,
        );
    }
    if scale.has_gaps {
        let text = theme::text(
            painter,
            card.right_center() - vec2(14.0, 0.0),
            Align2::RIGHT_CENTER,
            "not surveyed",
            FAINT,
        );
        let swatch = Rect::from_center_size(text.left_center() - vec2(14.0, 0.0), vec2(16.0, 10.0));
        painter.rect_filled(swatch, 0.0, theme::color(LinearRgba::rgb(0.46, 0.5, 0.54).into()));
    }
    card
}
