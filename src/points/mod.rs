//! Point clouds: lidar, photogrammetry and loose soundings.
//!
//! | To | Use |
//! |---|---|
//! | Read one | [`PointCloud`] |
//! | Draw it, as finely as the view deserves | `PointLayer` |
//! | Make a coarse base meet it | [`PointCloud::underlay`] |
//! | Make heights of it | [`Input::with_grid_m`](crate::source::Input::with_grid_m) |

#[cfg(feature = "render")]
mod draw;

pub use bevy_fathom_formats::{PointCloud, Underlay};
#[cfg(feature = "render")]
pub use draw::*;
