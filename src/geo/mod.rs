//! Geodesy in `f64`: ellipsoids, places and local frames.
//!
//! Three frames appear throughout the crate:
//!
//! | Frame | Origin | Axes |
//! |---|---|---|
//! | **body** | A planet's centre, or a flat world's | Planet: Earth-centred, X to 0° E, Z to the north pole. Flat: X east, Y up, Z south |
//! | **local** | A [`Place`] | X east, Y up, Z south, as in Bevy |
//! | **world** | Bevy's | The local frame of a terrain's origin, moved by the terrain's `Transform` |

pub(crate) mod crs;
mod ellipsoid;
mod frame;
mod place;
mod sun;

pub use ellipsoid::Ellipsoid;
pub(crate) use ellipsoid::{lon_lat_facing, up_at};
pub use frame::LocalFrame;
pub(crate) use place::unwrap_lon;
pub use place::{MapRect, Place};
pub use sun::subsolar_point;
