//! `fathom view` and `fathom render`.

mod clouds;
mod dive;
mod exhibit;
mod features;
mod figure;
mod film;
mod flags;
mod footage;
mod live;
mod map;
pub mod memory;
mod model;
mod overview;
pub mod render;
mod scene;
mod spawn;
pub mod view;
mod weather;
