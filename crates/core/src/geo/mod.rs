//! Geodesy in `f64`: ellipsoids, places and local frames.
//!
//! The **body** frame has its origin at the centre of a planet or of a flat world. A **local** frame
//! has it at a [`Place`], with X east, Y up and Z south.

mod ellipsoid;
mod frame;
mod mercator;
mod place;
mod sun;

pub use ellipsoid::{Ellipsoid, lon_lat_facing, up_at};
pub use frame::LocalFrame;
pub use mercator::{MERCATOR_DEGREE_M, mercator_lat, mercator_y};
pub use place::{MapRect, Place, unwrap_lon};
pub use sun::{days_since_j2000, sidereal_deg, subsolar_point};
