//! Point clouds: lidar, photogrammetry and loose soundings.
//!
//! | To | Use |
//! |---|---|
//! | Read one | [`PointCloud`] |
//! | Draw it, as finely as the view deserves | `PointLayer` |
//! | Keep a coarse base from hiding it | [`PointCloud::clearing`] |
//! | Make heights of it | [`Input::with_grid_m`](crate::source::Input::with_grid_m) |

#[cfg(feature = "render")]
mod draw;

pub use bevy_fathom_formats::{Clearing, PointCloud};
#[cfg(feature = "render")]
pub use draw::*;
