//! Measuring the ground, planning a dive, and comparing surveys. None of it needs an app or a renderer.
//!
//! | To | Use |
//! |---|---|
//! | Find a range and a bearing, or an area | [`Course`], [`area_m2`] |
//! | Find the depth and the slope at a point, or along a line | [`Sounding`], [`Profile`] |
//! | Work out the legs between waypoints, and write them for a bridge | [`Plan`] |
//! | Read stations from CSV, KML, GPX or a shapefile | [`Vectors`] |
//! | Write a track as GPX, KML or GeoJSON | [`VectorFormat::write_track`] |
//! | Find what changed between two surveys | [`Difference`] |
//! | Draw a map for print | `Figure`, with the feature `figure` |

#[cfg(feature = "figure")]
mod dives;

#[cfg(feature = "figure")]
pub use bevy_fathom_chart::Figure;
pub use bevy_fathom_measure::{
    Course, Difference, Leg, Plan, Profile, ProfilePoint, Sounding, VectorFormat, Vectors, Volumes,
    Waypoint, area_m2, degrees_and_minutes,
};

#[cfg(feature = "figure")]
pub use self::dives::draw_dives;
