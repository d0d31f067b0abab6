//! Geodesy in `f64`: ellipsoids, places and local frames.
//!
//! Three frames appear throughout the crate:
//!
//! | Frame | Origin | Axes |
//! |---|---|---|
//! | **body** | A planet's centre, or a flat world's | Planet: Earth-centred, X to 0° E, Z to the north pole. Flat: X east, Y up, Z south |
//! | **local** | A [`Place`] | X east, Y up, Z south, as in Bevy |
//! | **world** | Bevy's | The local frame of a terrain's origin, moved by the terrain's `Transform` |

pub use bevy_fathom_core::geo::{Ellipsoid, LocalFrame, MapRect, Place, subsolar_point};
