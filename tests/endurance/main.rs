//! Tests that count the whole process's allocations, and so have one to themselves.

mod soak;
mod still;

use std::{
    alloc::System,
    sync::{Mutex, MutexGuard, PoisonError},
};

use bevy::{
    app::{PluginGroupBuilder, TaskPoolOptions},
    log::LogPlugin,
    prelude::*,
    winit::WinitPlugin,
};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// Keeps the other tests waiting.
fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Bevy's own. With more threads than one, it would allocate to share out its loops.
fn plugins() -> PluginGroupBuilder {
    let mut task_pool_options = TaskPoolOptions::default();
    task_pool_options.compute.max_threads = 1;
    let plugins = DefaultPlugins.set(TaskPoolPlugin { task_pool_options });
    plugins.disable::<WinitPlugin>().disable::<LogPlugin>()
}
