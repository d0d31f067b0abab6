//! What differs between a desktop and a browser: where background work runs, and how the time is told.
//!
//! A page has one thread, unless its host sends special headers. So there every pool shares one
//! queue, which is run for a few milliseconds at a time between the browser's own work.
//!
//! This is a part of `bevy_fathom`, and may change in any release.

#[cfg(target_family = "wasm")]
pub mod browser;
#[cfg(not(target_family = "wasm"))]
mod threads;

use std::time::SystemTime;

pub use async_task::Task;
pub use web_time::Instant;

#[cfg(target_family = "wasm")]
pub use self::browser::{Pool, checkpoint, sendable, try_block_on, unblock};
#[cfg(not(target_family = "wasm"))]
pub use self::threads::{Pool, checkpoint, sendable, try_block_on, unblock};

/// Whether there is one thread and no disk.
pub const IS_BROWSER: bool = cfg!(target_family = "wasm");

/// The date and time. `SystemTime::now` panics in a browser.
pub fn now() -> SystemTime {
    SystemTime::UNIX_EPOCH + web_time::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// The folder for temporary files. A browser has none, and any attempt to write there is an error.
pub fn temp_dir() -> std::path::PathBuf {
    if IS_BROWSER { Default::default() } else { std::env::temp_dir() }
}

/// Tells this process from the others that are running.
pub fn process_id() -> u32 {
    if IS_BROWSER { 0 } else { std::process::id() }
}
