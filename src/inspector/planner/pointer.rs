//! Places and drags waypoints in the view, and draws them.

use bevy::{math::DVec2, prelude::*};
use bevy_egui::{
    EguiContexts,
    egui::{self, Align2, LayerId, Pos2, vec2},
};

use super::{Desk, Planner};
use crate::{
    geo::Place,
    inspector::{
        View,
        lens::{self, HANDLE_PT, Lenses},
        theme,
        theme::caption,
    },
    measure::{Course, Waypoint},
};

/// Each point that is drawn asks for the ground's height.
const MAX_DRAWN: usize = 600;

fn place(map: DVec2) -> Place {
    Place { map, height_m: 0.0 }
}

pub(super) fn work(
    mut contexts: EguiContexts,
    (view, lenses): (View, Lenses),
    (mut planner, mut desk): (ResMut<Planner>, ResMut<Desk>),
    mut dragged: Local<Option<(usize, Pos2)>>,
) {
    let Ok(context) = contexts.ctx_mut() else { return };
    let Some(lens) = lenses.of(&view, context).filter(|_| desk.is_open) else { return };
    let is_free = |at: &Pos2| lens::is_on_view(context, *at);
    let is_placing = desk.is_placing;
    for at in lens::presses(context).into_iter().filter(|at| is_placing && is_free(at)) {
        let is_under = |it: &Waypoint| {
            lens.on_screen(place(it.map)).is_some_and(|it| it.distance(at) < 2.0 * HANDLE_PT)
        };
        let waypoints = &mut planner.plan.waypoints;
        *dragged = waypoints.iter().rposition(is_under).map(|index| (index, at));
        if let Some(Place { map, .. }) = lens.place_at(at).filter(|_| dragged.is_none()) {
            let mut names = (waypoints.len() + 1..).map(|number| format!("WP{number}"));
            let name = names.find(|name| waypoints.iter().all(|other| other.name != *name));
            waypoints.push(Waypoint::new(name.unwrap_or_default(), map));
            desk.is_unsaved = true;
        }
    }
    let (at, is_down) = context.input(|it| (it.pointer.latest_pos(), it.pointer.primary_down()));
    let under = at.filter(|at| dragged.is_some() || is_free(at)).and_then(|at| lens.place_at(at));
    desk.cursor = under.map(|place| place.map).or(desk.cursor);
    if let Some(((index, _), under)) = dragged.filter(|(_, start)| at != Some(*start)).zip(under)
        && let Some(waypoint) = planner.plan.waypoints.get_mut(index)
    {
        (waypoint.map, desk.is_unsaved) = (under.map, true);
    }
    dragged.take_if(|_| !is_down);
}

pub(super) fn draw(
    mut contexts: EguiContexts,
    (view, lenses): (View, Lenses),
    planner: Res<Planner>,
    desk: Res<Desk>,
) {
    let waypoints = &planner.plan.waypoints[..planner.plan.waypoints.len().min(MAX_DRAWN)];
    let Some(context) = contexts.ctx_mut().ok().filter(|_| !waypoints.is_empty()) else { return };
    let Some(lens) = lenses.of(&view, context) else { return };
    let (painter, steps) = (
        context.layer_painter(LayerId::background()),
        (MAX_DRAWN / waypoints.len()).min(48) as u32,
    );
    for ends in waypoints.windows(2) {
        let course = Course::between(lens.frame.shape(), ends[0].map, ends[1].map);
        let places = (0..=steps).map(|n| place(course.at(f64::from(n) / f64::from(steps))));
        lens.draw_line(&painter, places, theme::ACCENT);
    }
    for (waypoint, at) in
        waypoints.iter().filter_map(|it| Some((it, lens.on_screen(place(it.map))?)))
    {
        lens::draw_handle(&painter, at);
        caption(
            &painter,
            at + vec2(12.0, 0.0),
            Align2::LEFT_CENTER,
            theme::shortened(&waypoint.name, 24),
            theme::TEXT,
        );
    }
    if let Some(at) = desk.marked.and_then(|map| lens.on_screen(place(map))) {
        painter.circle(at, 4.0, theme::TEXT, egui::Stroke::new(1.5, theme::PANEL));
    }
}
