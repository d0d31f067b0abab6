//! The Earth's larger hollows below sea level, which the sea does not fill.
//!
//! The outlines are loose, and mostly run over higher ground. The ground itself makes the shores.

use bevy_fathom_core::{
    geo::{Ellipsoid, Place},
    tree::Shape,
};

use crate::bodies::{Body, DRY_M};

/// The level of each one's own water, and its corners in degrees east and north.
const BASINS: [(f32, &[[f64; 2]]); 12] = [
    // The Caspian Sea, and the lowland north of it.
    (
        -28.0,
        &[
            [44.0, 45.5],
            [45.0, 51.0],
            [53.0, 51.0],
            [56.0, 46.0],
            [56.5, 39.0],
            [54.5, 36.0],
            [48.0, 36.0],
            [46.5, 41.0],
        ],
    ),
    // The Jordan's valley and the Dead Sea.
    (-430.0, &[[35.2, 33.3], [35.9, 33.3], [35.9, 30.3], [35.0, 30.3]]),
    // The Salton Sea.
    (-72.0, &[[-116.7, 34.0], [-115.0, 33.6], [-114.9, 32.3], [-116.2, 32.3]]),
    // Death Valley.
    (DRY_M, &[[-117.6, 37.2], [-116.2, 37.2], [-116.2, 35.5], [-117.6, 35.5]]),
    // Qattara, Siwa and the Faiyum.
    (DRY_M, &[[24.0, 30.6], [29.6, 30.6], [31.2, 29.8], [31.0, 28.3], [24.0, 28.3]]),
    // The chotts of Algeria and Tunisia.
    (DRY_M, &[[5.3, 35.0], [9.3, 35.0], [9.3, 33.0], [5.3, 33.0]]),
    // The Danakil.
    (DRY_M, &[[39.7, 14.7], [40.3, 14.7], [41.4, 13.3], [41.0, 12.6], [39.7, 13.0]]),
    // Turpan.
    (DRY_M, &[[88.0, 43.3], [90.5, 43.3], [90.5, 42.2], [88.0, 42.2]]),
    // Lake Eyre.
    (DRY_M, &[[136.0, -27.0], [140.5, -27.0], [140.5, -30.5], [136.0, -30.5]]),
    // The Laguna del Carbón.
    (DRY_M, &[[-69.2, -49.2], [-68.0, -49.2], [-68.1, -49.8], [-69.2, -49.8]]),
    // The polders of Holland and Utrecht, inside the dunes and the dykes.
    (
        DRY_M,
        &[
            [4.1, 51.98],
            [4.3, 52.12],
            [4.56, 52.4],
            [4.72, 52.93],
            [5.05, 52.9],
            [5.27, 52.72],
            [5.02, 52.62],
            [5.03, 52.36],
            [5.4, 52.2],
            [5.4, 51.6],
            [4.3, 51.6],
        ],
    ),
    // Those of Flevoland, Friesland and Groningen.
    (
        DRY_M,
        &[
            [5.12, 52.34],
            [5.6, 52.6],
            [5.62, 52.84],
            [5.38, 52.88],
            [5.42, 53.18],
            [5.9, 53.38],
            [6.85, 53.42],
            [7.1, 53.2],
            [6.6, 52.2],
            [5.4, 52.2],
        ],
    ),
];

pub fn earth() -> impl Iterator<Item = Body> {
    BASINS.into_iter().filter_map(|(level_m, corners)| {
        let outline: Vec<_> =
            corners.iter().map(|&[lon, lat]| Place::geodetic(lon, lat, 0.0)).collect();
        Body::area(Shape::Planet(Ellipsoid::WGS84), &outline, level_m)
    })
}
