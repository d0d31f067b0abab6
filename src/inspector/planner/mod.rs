//! The Measure window: what is under the cursor, and a line of waypoints that is a ruler, a profile and a plan.
//!
//! `pointer` places the waypoints in the view, `panel` lists them, and `chart`, `map`, `track` and `compare` are its sections.

mod chart;
mod compare;
mod export;
#[cfg(feature = "figure")]
mod map;
mod panel;
mod pointer;
mod track;

use std::path::{Path, PathBuf};

use bevy::{
    math::DVec2,
    prelude::*,
    tasks::{Task, futures::check_ready},
    window::ExitSystems,
};
use bevy_egui::EguiPrimaryContextPass;
use bevy_fathom_core::files::{unused, with_ending};

use super::{EguiInput, Inspector, View};
use crate::{
    measure::{Leg, Plan, Profile, Sounding},
    navigation::{InputTaken, NavigationSystems},
    source::{SourceError, SourceStack},
    tasks,
    terrain::{placing::pose::Terrains, streaming::rebuild::TerrainHeights},
};

/// The waypoints of the [`InspectorPlugin`](super::InspectorPlugin)'s Measure window. They are drawn on the ground,
/// and a vehicle's readouts give the way to the next.
///
/// If the app exits with changes that the user has not saved, they are written beside [`path`](Self::path), with
/// `-unsaved` in the name.
#[derive(Resource, Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Planner {
    /// Replace it to show another.
    pub plan: Plan,
    /// Where it saves, in the format that the name ends in. The default is `plan.csv`, or that with a number.
    pub path: PathBuf,
}

impl Default for Planner {
    fn default() -> Self {
        Self { plan: default(), path: unused(Path::new("plan"), "csv") }
    }
}

type Outcome<T> = Result<T, SourceError>;

/// What the user is in the middle of, and what has been measured.
#[derive(Resource, Default)]
struct Desk {
    is_open: bool,
    is_placing: bool,
    in_minutes: bool,
    is_unsaved: bool,
    /// The file that may be replaced without asking.
    own_file: Option<PathBuf>,
    notice: Option<(String, bool)>,
    cursor: Option<DVec2>,
    /// The point of the profile that the pointer is on.
    marked: Option<DVec2>,
    under_cursor: Measured<DVec2, Option<Sounding>>,
    along: Measured<(Vec<DVec2>, f64), (Vec<Leg>, Profile)>,
}

/// The answer to the latest question that has been worked out. One is worked on at a time.
struct Measured<Q, A> {
    answer: Option<(Q, Outcome<A>)>,
    task: Option<(Q, Task<Outcome<A>>)>,
}

impl<Q, A> Default for Measured<Q, A> {
    fn default() -> Self {
        Self { answer: None, task: None }
    }
}

impl<Q: PartialEq, A: Send + 'static> Measured<Q, A> {
    fn ask<F: Future<Output = Outcome<A>> + Send + 'static>(
        &mut self,
        question: Q,
        work: impl FnOnce() -> F,
    ) {
        if let Some(outcome) = self.task.as_mut().and_then(|(_, task)| check_ready(task)) {
            self.answer = self.task.take().map(|(asked, _)| (asked, outcome));
        }
        if self.task.is_none() && self.answer.as_ref().is_none_or(|(asked, _)| *asked != question) {
            self.task = Some((question, tasks::builders().spawn(SourceError::guard_async(work()))));
        }
    }
}

impl Desk {
    /// None while they are of another plan.
    fn legs(&self, plan: &Plan) -> &[Leg] {
        match &self.along.answer {
            Some(((line, speed_m_s), Ok((legs, _))))
                if *line == plan.line() && *speed_m_s == plan.speed_m_s =>
            {
                legs
            }
            _ => &[],
        }
    }
}

pub(super) fn plugin(app: &mut App) {
    let has_controls =
        |inspector: Res<Inspector>| inspector.visible && inspector.controls && inspector.panel;
    let take_button =
        |desk: Res<Desk>, buttons: Res<ButtonInput<MouseButton>>, mut taken: ResMut<InputTaken>| {
            taken.pointer |= desk.is_placing && buttons.pressed(MouseButton::Left);
        };
    let is_visible = |inspector: Res<Inspector>| inspector.visible;
    app.init_resource::<Planner>()
        .init_resource::<Desk>()
        .add_systems(
            Update,
            take_button.after(EguiInput).before(NavigationSystems).run_if(has_controls),
        )
        .add_systems(
            EguiPrimaryContextPass,
            (
                (measure, panel::show, pointer::work).chain().run_if(has_controls),
                pointer::draw.run_if(is_visible),
            )
                .chain()
                .after(super::panel::show)
                .before(super::legend::show),
        )
        .add_systems(Last, keep_unsaved.after(ExitSystems).run_if(on_message::<AppExit>));
}

fn measure(
    view: View,
    terrains: Terrains<&TerrainHeights>,
    (planner, desk): (Res<Planner>, ResMut<Desk>),
    mut known: Local<SourceStack<f32>>,
) {
    let desk = desk.into_inner();
    let Some(heights) = terrains.get(view.2).filter(|_| desk.is_open) else { return };
    let (shape, layers) = (heights.shape, || heights.parts.layers.clone());
    if !known.is(&heights.parts.layers) {
        (*known, desk.under_cursor, desk.along) = (layers(), default(), default());
    }
    if let Some(map) = desk.cursor {
        desk.under_cursor.ask(map, || {
            let layers = layers();
            async move { Sounding::at(&layers, shape, map).await }
        });
    }
    desk.along.ask((planner.plan.line(), planner.plan.speed_m_s), || {
        let (plan, layers) = (planner.plan.clone(), layers());
        async move { plan.legs(&layers, shape).await }
    });
}

fn keep_unsaved(planner: Res<Planner>, mut desk: ResMut<Desk>) {
    // Two points are only a ruler.
    if std::mem::take(&mut desk.is_unsaved) && planner.plan.waypoints.len() > 2 {
        let path = unused(&with_ending(&planner.path.with_extension(""), "-unsaved"), "csv");
        match planner.plan.save(desk.legs(&planner.plan), false, &path) {
            Ok(()) => warn!("the waypoints that were not saved are in {}", path.display()),
            Err(error) => error!("{error}"),
        }
    }
}
