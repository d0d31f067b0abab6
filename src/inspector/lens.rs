//! The ground under the pointer, and lines and handles that are drawn on it.

use bevy::{ecs::system::SystemParam, math::DMat4, prelude::*};
use bevy_egui::egui::{self, Color32, Painter, Pos2};

use super::{View, theme};
use crate::{
    features::label::is_behind_planet,
    geo::Place,
    terrain::{Ground, TerrainFrame, TerrainGround, placing::hierarchy::Hierarchy},
};

pub(super) const HANDLE_PT: f32 = 6.0;

#[derive(SystemParam)]
pub(super) struct Lenses<'w, 's> {
    ground: Ground<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
    frames: Query<'w, 's, &'static TerrainFrame>,
}

impl Lenses<'_, '_> {
    pub fn of<'a>(&'a self, view: &'a View, context: &egui::Context) -> Option<Lens<'a>> {
        let (entity, camera, on) = **view;
        let ground = self.ground.on(on)?;
        Some(Lens {
            camera,
            placed: DMat4::from(self.hierarchy.world_from(entity)).as_mat4().into(),
            frame: self.frames.get(ground.entity()).ok()?,
            ground,
            scale: context.pixels_per_point() / camera.target_scaling_factor().unwrap_or(1.0),
        })
    }
}

/// Turns points of the screen into places, and back.
pub(super) struct Lens<'a> {
    camera: &'a Camera,
    placed: GlobalTransform,
    pub frame: &'a TerrainFrame,
    pub ground: TerrainGround<'a>,
    /// Logical pixels in one of egui's points.
    scale: f32,
}

impl Lens<'_> {
    /// Holes are taken for ground, so that one can be dragged.
    pub fn place_at(&self, at: Pos2) -> Option<Place> {
        let ray = self.camera.viewport_to_world(&self.placed, Vec2::new(at.x, at.y) * self.scale);
        let (ray, from_world) = (ray.ok()?, self.frame.world_from_body().inverse());
        let along = from_world.transform_vector3(ray.direction.as_dvec3()).try_normalize()?;
        let hit = self.ground.drawn().cast(self.frame.to_body(ray.origin), along, f64::INFINITY)?;
        Some(self.frame.place_of_body(hit.position))
    }

    /// Of the ground at a place.
    pub fn on_screen(&self, place: Place) -> Option<Pos2> {
        let place = self.ground.at(place).map_or(place, |hit| hit.place);
        let at = self.camera.world_to_viewport(&self.placed, self.frame.to_world(place)).ok()?;
        Some(Pos2::from((at / self.scale).to_array()))
    }

    pub fn draw_line(
        &self,
        painter: &Painter,
        places: impl Iterator<Item = Place>,
        color: Color32,
    ) {
        let points: Vec<_> = places.map(|place| self.on_screen(place)).collect();
        for (width, color) in [(3.5, Color32::from_black_alpha(110)), (1.5, color)] {
            for ends in points.array_windows().filter_map(|&[from, to]| Some([from?, to?])) {
                painter.line_segment(ends, egui::Stroke::new(width, color));
            }
        }
    }

    /// As [`on_screen`](Self::on_screen), but `None` beyond the horizon.
    pub fn in_sight(&self, place: Place) -> Option<Pos2> {
        let is_hidden = is_behind_planet(
            self.frame,
            self.placed.translation(),
            self.ground.at(place)?.position,
        );
        self.on_screen(place).filter(|_| !is_hidden)
    }
}

/// Where the left button went down in this frame. A slow one may have several.
pub(super) fn presses(context: &egui::Context) -> Vec<Pos2> {
    let press = |event: &egui::Event| match *event {
        egui::Event::PointerButton {
            pos,
            button: egui::PointerButton::Primary,
            pressed: true,
            ..
        } => Some(pos),
        _ => None,
    };
    context.input(|input| input.events.iter().filter_map(press).collect())
}

/// Whether no window is in the way.
pub(super) fn is_on_view(context: &egui::Context, at: Pos2) -> bool {
    context.layer_id_at(at).is_none_or(|layer| layer.order == egui::Order::Background)
}

pub(super) fn draw_handle(painter: &Painter, at: Pos2) {
    painter.circle(at, HANDLE_PT, theme::ACCENT, egui::Stroke::new(1.5, theme::PANEL));
}
