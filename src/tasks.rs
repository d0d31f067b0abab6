//! The threads on which tiles, colliders and the like are built.
//!
//! They are not Bevy's. Physics engines and the shader compiler wait for tasks on its
//! `AsyncComputeTaskPool`, and would wait behind every tile in its queue.

use std::sync::LazyLock;

use bevy::{ecs::system::NonSendMarker, tasks::AsyncComputeTaskPool};
use bevy_fathom_platform::Pool;

/// Has as many threads as the app gives its `AsyncComputeTaskPool`, through `TaskPoolOptions`.
pub(crate) fn builders() -> &'static Pool {
    static POOL: LazyLock<Pool> = LazyLock::new(|| {
        Pool::new(
            "Fathom builder",
            AsyncComputeTaskPool::try_get().map_or(1, |pool| pool.thread_num()),
        )
    });
    &POOL
}

/// One thread for prediction, which is of no use if it waits behind the builds.
pub(crate) fn forecaster() -> &'static Pool {
    static POOL: LazyLock<Pool> = LazyLock::new(|| Pool::new("Fathom forecaster", 1));
    &POOL
}

/// Keeps the systems that it is piped into on the main thread, which otherwise waits for Bevy's
/// workers and applies their commands. Most of ours take less time than waking a thread does.
pub(crate) fn on_main_thread(_: NonSendMarker) {}
