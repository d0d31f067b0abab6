//! One change to a sculpted terrain, as a value.

use bevy_fathom_core::geo::Place;
use serde::{Deserialize, Serialize};

use crate::{Brush, Hole, Result, Spline, Stamp, check, check_place};

/// One change to a `Sculpt`. It is small, and works with any `serde` format.
///
/// Terrains that have the same layers, and are given the same strokes in the same order, have the same ground.
/// A server therefore need only pass strokes on to its clients.
///
/// Splines, holes, lakes and stamps have ids of your choosing. Each kind has its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stroke {
    pub(crate) action: Action,
    pub(crate) is_joined: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    Dab(Brush, #[serde(with = "crate::wire")] Place),
    Spline(u64, Option<Spline>),
    Hole(u64, Option<Hole>),
    Lake(u64, Option<Basin>),
    Stamp(u64, Stamp),
    Undo,
    Redo,
}

/// A lake.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Basin {
    #[serde(with = "crate::wire")]
    pub outline: Vec<Place>,
    pub level_m: f32,
}

impl Basin {
    pub fn check(&self) -> Result<()> {
        check("a lake's level", self.level_m.into(), -1e6..=1e6)?;
        check("a lake's count of corners", self.outline.len() as f64, 0.0..=1e6)?;
        self.outline.iter().try_for_each(|&corner| check_place("a lake's corner", corner))
    }
}

impl Stroke {
    /// Takes back the last stroke, with those that it was [`joined`](Self::joined) to.
    pub const UNDO: Self = Self::of(Action::Undo);
    /// Makes again what was last taken back, unless another stroke has come since.
    pub const REDO: Self = Self::of(Action::Redo);

    const fn of(action: Action) -> Self {
        Self { action, is_joined: false }
    }

    /// One touch of a brush. The place's height matters only to [`Tool::Ramp`](crate::Tool::Ramp).
    pub fn dab(brush: Brush, place: Place) -> Self {
        Self::of(Action::Dab(brush, place))
    }

    /// Lays a spline, in place of any that has this id.
    pub fn set_spline(id: u64, spline: Spline) -> Self {
        Self::of(Action::Spline(id, Some(spline)))
    }

    /// Takes a spline away, and leaves the ground as it was without it.
    pub fn remove_spline(id: u64) -> Self {
        Self::of(Action::Spline(id, None))
    }

    /// Cuts a hole, in place of any that has this id.
    pub fn set_hole(id: u64, hole: Hole) -> Self {
        Self::of(Action::Hole(id, Some(hole)))
    }

    /// Closes a hole.
    pub fn remove_hole(id: u64) -> Self {
        Self::of(Action::Hole(id, None))
    }

    /// Fills the ground within an outline up to a level, in place of any lake that has this id. The
    /// terrain gets a child with a `Lake`.
    pub fn set_lake(id: u64, outline: impl IntoIterator<Item = Place>, level_m: f32) -> Self {
        Self::of(Action::Lake(id, Some(Basin { outline: outline.into_iter().collect(), level_m })))
    }

    /// Drains a lake.
    pub fn remove_lake(id: u64) -> Self {
        Self::of(Action::Lake(id, None))
    }

    /// Gives a picture an id, for [`Brush::with_stamp`].
    pub fn set_stamp(id: u64, stamp: Stamp) -> Self {
        Self::of(Action::Stamp(id, stamp))
    }

    /// If `is_joined`, it is undone together with the stroke before it, as the dabs of one drag are.
    #[must_use]
    pub fn joined(self, is_joined: bool) -> Self {
        Self { is_joined, ..self }
    }
}
