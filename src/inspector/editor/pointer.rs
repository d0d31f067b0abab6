//! What the pointer does in the view, and the cursor and handles that show it.

use std::f64::consts::TAU;

use bevy::{math::DVec3, prelude::*};
use bevy_egui::{
    EguiContexts,
    egui::{self, Color32, Painter, Pos2},
};

use super::tools::{Figure, Mode, Workbench};
use crate::{
    geo::Place,
    inspector::{
        View,
        lens::{self, HANDLE_PT, Lens, Lenses},
        theme,
    },
    sculpt::{Sculpt, Stroke},
};

/// Dabs in one frame, however far the pointer has gone.
const MAX_DABS: f64 = 16.0;

/// A press of the left button that began on the ground or on a handle.
pub(super) struct Drag {
    start: Place,
    last: Place,
    pointer: Pos2,
    handle: Option<usize>,
    /// Whether it has made a stroke, which the next are joined to.
    has_stroke: bool,
}

impl Lens<'_> {
    fn draw_ring(&self, painter: &Painter, middle: Place, radius_m: f64, color: Color32) {
        let (shape, turns) = (self.frame.shape(), (0..=48).map(|n| f64::from(n) * TAU / 48.0));
        let at = |turn: f64| DVec3::new(turn.cos(), 0.0, turn.sin()) * radius_m;
        let places = turns.map(|turn| shape.to_place(shape.local_frame(middle).to_body(at(turn))));
        self.draw_line(painter, places, color);
    }

    /// So many places after one, up to another.
    fn between(&self, ends: [Place; 2], count: f64) -> impl Iterator<Item = Place> {
        let shape = self.frame.shape();
        let [from, to] = ends.map(|place| shape.to_body(place));
        (1..=count as u32).map(move |n| shape.to_place(from.lerp(to, f64::from(n) / count)))
    }

    fn apart_m(&self, ends: [Place; 2]) -> f64 {
        let [from, to] = ends.map(|place| self.frame.shape().to_body(place.at_height(0.0)));
        from.distance(to)
    }
}

pub(super) fn work(
    mut contexts: EguiContexts,
    view: View,
    (lenses, mut sculpts): (Lenses, Query<&mut Sculpt>),
    mut bench: ResMut<Workbench>,
    mut drag: Local<Option<Drag>>,
    time: Res<Time<Real>>,
) {
    let Ok(context) = contexts.ctx_mut() else { return };
    let Some(lens) = lenses.of(&view, context) else { return };
    let Ok(mut sculpt) = sculpts.get_mut(lens.ground.entity()) else { return };
    let (at, is_down) = context.input(|it| (it.pointer.latest_pos(), it.pointer.primary_down()));
    let has_tool = bench.mode != Mode::Look;
    let is_free = |at: &Pos2| has_tool && lens::is_on_view(context, *at);
    for at in lens::presses(context).into_iter().filter(is_free) {
        *drag = Drag::begin(at, &lens, &mut bench, &sculpt);
    }
    let place = at.filter(|at| drag.is_some() || is_free(at)).and_then(|at| lens.place_at(at));
    if let Some(((drag, place), at)) = drag.as_mut().zip(place).zip(at) {
        // Ground that rises under a still pointer would walk the work toward the camera.
        let place = if std::mem::replace(&mut drag.pointer, at) == at { drag.last } else { place };
        drag.go_to(place, is_down, time.delta_secs().min(0.1), &lens, &mut bench);
    }
    let ramp = drag.as_ref().filter(|_| bench.mode == Mode::Ramp).map(|drag| drag.start);
    drag.take_if(|_| !is_down);
    bench.flush(lens.ground.entity(), &mut sculpt);
    draw(&context.layer_painter(egui::LayerId::background()), &lens, &mut bench, place, ramp);
}

impl Drag {
    fn begin(at: Pos2, lens: &Lens, bench: &mut Workbench, sculpt: &Sculpt) -> Option<Self> {
        let start = lens.place_at(at)?;
        let handles = bench.selected.as_mut().map_or(&mut [][..], |(_, figure)| figure.handles());
        let is_under =
            |it: &Place| lens.on_screen(*it).is_some_and(|it| it.distance(at) < 2.0 * HANDLE_PT);
        let handle = handles.iter().position(is_under);
        match bench.mode {
            Mode::Stamp => bench.stamp(start),
            mode if mode.draws() && handle.is_none() => bench.add_point(start, sculpt),
            _ => {}
        }
        Some(Self { start, last: start, pointer: at, handle, has_stroke: false })
    }

    fn go_to(
        &mut self,
        place: Place,
        is_down: bool,
        seconds: f32,
        lens: &Lens,
        bench: &mut Workbench,
    ) {
        let moved_m = lens.apart_m([self.last, place]);
        match (bench.mode, self.handle) {
            (mode, Some(index)) if mode.draws() && moved_m > 0.01 => {
                let handles = bench.selected.as_mut().map(|(_, figure)| figure.handles());
                let Some(handle) = handles.and_then(|all| all.get_mut(index)) else { return };
                *handle = place;
                bench.lay_selected(std::mem::replace(&mut self.has_stroke, true));
            }
            (Mode::Ramp, _) if is_down => {}
            (Mode::Ramp, _) => {
                let dab = bench.brush(self.start, 0.0).map(|brush| Stroke::dab(brush, place));
                bench.strokes.extend(dab);
            }
            (Mode::Stamp, _) => {}
            _ => {
                let count = (4.0 * moved_m / bench.radius_m).ceil().clamp(1.0, MAX_DABS);
                let Some(brush) = bench.brush(self.start, seconds / count as f32) else { return };
                for place in lens.between([self.last, place], count) {
                    let is_joined = std::mem::replace(&mut self.has_stroke, true);
                    bench.strokes.push_back(Stroke::dab(brush, place).joined(is_joined));
                }
            }
        }
        self.last = place;
    }
}

fn draw(
    painter: &Painter,
    lens: &Lens,
    bench: &mut Workbench,
    cursor: Option<Place>,
    ramp: Option<Place>,
) {
    if let Some(cursor) = cursor.filter(|_| !bench.mode.draws()) {
        for middle in ramp.into_iter().chain([cursor]) {
            lens.draw_ring(painter, middle, bench.radius_m, theme::ACCENT);
            let core_m = bench.radius_m * f64::from(1.0 - bench.falloff).max(0.04);
            lens.draw_ring(painter, middle, core_m, theme::TEXT);
        }
        let line = ramp.into_iter().flat_map(|start| lens.between([start, cursor], 24.0));
        lens.draw_line(painter, line, theme::ACCENT);
    }
    let Some((_, figure)) = &mut bench.selected else { return };
    let is_closed = matches!(figure, Figure::Lake(..));
    let handles = &*figure.handles();
    lens.draw_line(
        painter,
        handles.iter().chain(handles.first().filter(|_| is_closed)).copied(),
        theme::TEXT,
    );
    for at in handles.iter().filter_map(|&handle| lens.on_screen(handle)) {
        lens::draw_handle(painter, at);
    }
}
