//! What the page is told.

use std::{cell::RefCell, fmt::Display};

use bevy::prelude::*;
use bevy_fathom::{
    dive::DiveClock, model::ModelStatus, points::PointStatus, prelude::*, source::SourceErrorKind,
};
use serde::Serialize;
use wasm_bindgen::prelude::wasm_bindgen;

use crate::{
    ground::Layers,
    view::{Seen, View},
};

pub(crate) fn plugin(app: &mut App) {
    app.add_systems(Last, gather);
}

#[derive(Serialize)]
pub(crate) struct Notice {
    /// `note`, `error`, `network` while it is being tried again, or `unplaced` if a coordinate system would mend it.
    pub level: &'static str,
    pub name: String,
    pub text: String,
}

impl Notice {
    pub fn error(name: &str, text: impl Display) -> Self {
        Self { level: "error", name: name.into(), text: text.to_string() }
    }

    pub fn note(name: &str, text: impl Display) -> Self {
        Self { level: "note", ..Self::error(name, text) }
    }
}

#[derive(Default, Serialize)]
pub(crate) struct Status {
    frames: u64,
    /// `None` until the camera has been put where it is to start.
    view: Option<View>,
    /// The dive's seconds in one of the page's.
    rate: f64,
    /// Files that are being opened, and tiles that are wanted.
    opening: usize,
    pending: usize,
    loaded: usize,
    triangles: usize,
    /// Those that are waiting for a server to come back.
    failing: usize,
    settled: bool,
    /// Since the page last asked.
    notices: Vec<Notice>,
}

thread_local! {
    static STATUS: RefCell<Status> = RefCell::default();
}

pub(crate) fn tell(notice: Notice) {
    STATUS.with_borrow_mut(|status| status.notices.push(notice));
}

/// As JSON.
#[wasm_bindgen]
pub fn status() -> String {
    STATUS.with_borrow_mut(|status| {
        let json = serde_json::to_string(status).unwrap_or_default();
        status.notices.clear();
        json
    })
}

fn gather(
    terrain: Single<&TerrainStatus>,
    (models, clouds): (Query<(&Name, Ref<ModelStatus>)>, Query<&PointStatus>),
    (layers, clock, seen): (Res<Layers>, Res<DiveClock>, Seen),
    mut errors: MessageReader<TerrainError>,
) {
    for TerrainError { error, .. } in errors.read() {
        let level = if error.kind() == SourceErrorKind::Unreachable { "network" } else { "error" };
        tell(Notice { level, ..Notice::error("", error) });
    }
    for (name, model) in models.iter().filter(|(_, model)| model.is_changed()) {
        model.error.iter().for_each(|error| tell(Notice::error(name, error)));
    }
    let rest_is_settled =
        models.iter().all(|(_, it)| it.settled) && clouds.iter().all(|it| it.settled);
    STATUS.with_borrow_mut(|status| {
        *status = Status {
            frames: status.frames + 1,
            view: seen.view(),
            rate: if clock.playing { clock.speed } else { 0.0 },
            opening: terrain.opening + layers.opening(),
            pending: terrain.pending,
            loaded: terrain.loaded,
            triangles: terrain.triangles,
            failing: terrain.failed + terrain.unreachable + layers.unreachable(),
            settled: terrain.settled && layers.opening() == 0 && rest_is_settled,
            notices: std::mem::take(&mut status.notices),
        }
    });
}
