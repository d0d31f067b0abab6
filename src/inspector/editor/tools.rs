//! The editor's tools, and the strokes that they make.

use std::collections::VecDeque;

use bevy::{ecs::entity::EntityHashSet, prelude::*};

use super::stamps::Landform;
use crate::{
    geo::Place,
    landscape::{MaterialId, PlantId},
    sculpt::{Brush, Hole, Sculpt, Spline, Stamp, Stroke, Tool},
};

/// The id of the editor's own stamp, which a game is unlikely to have taken.
const STAMP: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Look,
    Raise,
    Lower,
    Smooth,
    Flatten,
    Ramp,
    Noise,
    Stamp,
    Restore,
    Paint,
    Tint,
    Plant,
    Erase,
    Road,
    Path,
    Bed,
    Hole,
    Lake,
}

impl Mode {
    /// Whether it makes a [`Figure`], and not dabs.
    pub fn draws(self) -> bool {
        matches!(self, Self::Road | Self::Path | Self::Bed | Self::Hole | Self::Lake)
    }

    pub fn hint(self) -> &'static str {
        match self {
            Self::Look => "Choose a tool. The right button and the wheel move the camera.",
            Self::Flatten => "Drag from the height that you want.",
            Self::Ramp => "Drag from one end to the other.",
            Self::Stamp => "Click to raise a landform, or a picture of your own.",
            Self::Hole => "Click to cut one. Drag its handle to move it.",
            _ if self.draws() => "Click to add a point, and drag one to move it. Enter finishes.",
            _ => "Drag over the ground. [ and ] change the radius.",
        }
    }
}

/// Something that has handles.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Figure {
    Spline(Spline),
    Hole(Hole),
    Lake(Vec<Place>, f32),
}

impl Figure {
    /// Those of a sculpt, with their ids.
    pub fn all(sculpt: &Sculpt) -> impl Iterator<Item = (u64, Self)> {
        let splines = sculpt.splines().map(|(id, spline)| (id, Self::Spline(spline.clone())));
        let holes = sculpt.holes().map(|(id, hole)| (id, Self::Hole(*hole)));
        let lakes =
            sculpt.lakes().map(|(id, outline, level_m)| (id, Self::Lake(outline.into(), level_m)));
        holes.chain(lakes).chain(splines)
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Spline(_) => "Spline",
            Self::Hole(_) => "Hole",
            Self::Lake(..) => "Lake",
        }
    }

    /// The tool that goes on with it.
    pub fn mode(&self) -> Mode {
        match self {
            Self::Spline(_) => Mode::Road,
            Self::Hole(_) => Mode::Hole,
            Self::Lake(..) => Mode::Lake,
        }
    }

    pub fn handles(&mut self) -> &mut [Place] {
        match self {
            Self::Spline(spline) => &mut spline.points,
            Self::Hole(hole) => std::slice::from_mut(&mut hole.place),
            Self::Lake(outline, _) => outline,
        }
    }

    pub fn set(&self, id: u64) -> Stroke {
        match self {
            Self::Spline(spline) => Stroke::set_spline(id, spline.clone()),
            Self::Hole(hole) => Stroke::set_hole(id, *hole),
            Self::Lake(outline, level_m) => Stroke::set_lake(id, outline.clone(), *level_m),
        }
    }

    pub fn remove(&self, id: u64) -> Stroke {
        match self {
            Self::Spline(_) => Stroke::remove_spline(id),
            Self::Hole(_) => Stroke::remove_hole(id),
            Self::Lake(..) => Stroke::remove_lake(id),
        }
    }
}

/// What the user has chosen, and is in the middle of.
#[derive(Resource)]
pub(super) struct Workbench {
    pub mode: Mode,
    pub radius_m: f64,
    pub strength: f32,
    pub falloff: f32,
    pub material: MaterialId,
    pub plant: (PlantId, f32),
    pub tint: [u8; 3],
    pub landform: Landform,
    /// It is stamped in place of the landform.
    pub picture: Option<Stamp>,
    pub picture_path: String,
    /// It is ahead of the sculpt's own copy, which follows a frame or two later.
    pub selected: Option<(u64, Figure)>,
    /// The greatest id that has been given out.
    last_id: u64,
    /// Strokes that the sculpt has not been given yet.
    pub strokes: VecDeque<Stroke>,
    /// What came of saving, and whether it failed.
    pub notice: Option<(String, bool)>,
    /// The terrains that have had strokes since they were last saved.
    pub unsaved: EntityHashSet,
}

impl Default for Workbench {
    fn default() -> Self {
        Self {
            mode: Mode::Look,
            radius_m: 20.0,
            strength: 0.5,
            falloff: 1.0,
            material: MaterialId::ROCK,
            plant: (PlantId::CONIFER, 1.0),
            tint: [176, 150, 70],
            landform: default(),
            picture: None,
            picture_path: String::new(),
            selected: None,
            last_id: 0,
            strokes: VecDeque::new(),
            notice: None,
            unsaved: default(),
        }
    }
}

impl Workbench {
    /// The brush for some seconds of a drag that began at `start`.
    pub fn brush(&self, start: Place, seconds: f32) -> Option<Brush> {
        let by_m = self.radius_m * f64::from(self.strength * seconds);
        let [red, green, blue] = self.tint;
        let eased = 1.0 - (-12.0 * self.strength * seconds).exp();
        let (tool, strength) = match self.mode {
            Mode::Raise => (Tool::Raise(by_m), 1.0),
            Mode::Lower => (Tool::Lower(by_m), 1.0),
            Mode::Noise => (
                Tool::Noise { height_m: 0.3 * by_m, wavelength_m: 0.6 * self.radius_m, seed: 1 },
                1.0,
            ),
            Mode::Stamp => (Tool::Raise(self.radius_m * f64::from(self.strength)), 1.0),
            Mode::Ramp => (Tool::Ramp(start), 1.0),
            Mode::Smooth => (Tool::Smooth, eased),
            Mode::Flatten => (Tool::Flatten(start.height_m), eased),
            Mode::Restore => (Tool::Restore, eased),
            Mode::Paint => (Tool::Paint(self.material), eased),
            Mode::Tint => (Tool::Tint(Srgba::rgb_u8(red, green, blue)), eased),
            Mode::Plant => (Tool::Plant(self.plant.0, self.plant.1), eased),
            Mode::Erase => (Tool::Erase, eased),
            _ => return None,
        };
        Some(Brush::new(tool, self.radius_m).with_strength(strength).with_falloff(self.falloff))
    }

    /// Raises the chosen stamp, which is turned anew each time.
    pub fn stamp(&mut self, place: Place) {
        let heading_deg = (place.map.element_sum() * 1e6).rem_euclid(360.0);
        let brush = self.brush(place, 0.0).map(|brush| brush.with_stamp(STAMP, heading_deg));
        let stamp = self.picture.clone().unwrap_or_else(|| self.landform.stamp());
        self.strokes.push_back(Stroke::set_stamp(STAMP, stamp));
        self.strokes.extend(brush.map(|brush| Stroke::dab(brush, place).joined(true)));
    }

    /// Adds a point to the selected figure, or starts one.
    pub fn add_point(&mut self, place: Place, sculpt: &Sculpt) {
        match &mut self.selected {
            Some((_, Figure::Spline(Spline { points, .. }) | Figure::Lake(points, _))) => {
                points.push(place)
            }
            _ => {
                let figure = match self.mode {
                    Mode::Hole => Figure::Hole(Hole::circle(place, 3.0)),
                    Mode::Lake => Figure::Lake(vec![place], place.height_m as f32),
                    Mode::Path => Figure::Spline(Spline::path([place], 1.5)),
                    Mode::Bed => Figure::Spline(Spline::river_bed([place], 8.0, 1.5)),
                    _ => Figure::Spline(Spline::road([place], 5.0)),
                };
                let is_free = |id: &u64| Figure::all(sculpt).all(|(other, _)| other != *id);
                let most = Figure::all(sculpt).map(|(id, _)| id).fold(self.last_id, u64::max);
                self.last_id =
                    most.checked_add(1).or_else(|| (0..u64::MAX).find(is_free)).unwrap_or(0);
                self.selected = Some((self.last_id, figure));
            }
        }
        self.lay_selected(false);
    }

    pub fn lay_selected(&mut self, is_joined: bool) {
        let stroke = self.selected.as_ref().map(|(id, figure)| figure.set(*id).joined(is_joined));
        self.strokes.extend(stroke);
    }

    pub fn remove_selected(&mut self) {
        let stroke = self.selected.take().map(|(id, figure)| figure.remove(id));
        self.strokes.extend(stroke);
    }

    /// Undoes or redoes. The selected figure may then be gone.
    pub fn step(&mut self, stroke: Stroke) {
        self.selected = None;
        self.strokes.push_back(stroke);
    }

    /// Gives a terrain's sculpt its strokes.
    pub fn flush(&mut self, terrain: Entity, sculpt: &mut Mut<Sculpt>) {
        if !self.strokes.is_empty() {
            sculpt.extend(self.strokes.drain(..));
            self.unsaved.insert(terrain);
            self.notice = None;
        }
    }
}
