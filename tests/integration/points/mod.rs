//! Point clouds, soundings and models that are placed by a coordinate system.

mod drawing;
mod reading;

use bevy::math::DVec3;
use bevy_fathom::points::PointCloud;

/// Of longitude, latitude and height.
fn mean(cloud: &PointCloud) -> DVec3 {
    let all: Vec<_> = cloud.points().map(|(place, _)| place.map.extend(place.height_m)).collect();
    all[0] + all.iter().map(|at| at - all[0]).sum::<DVec3>() / all.len() as f64
}

/// Where PROJ puts a position of UTM 10N.
fn from_utm(east: f64, north: f64) -> [f64; 2] {
    let args = "-d 10 +proj=pipeline +step +inv +proj=utm +zone=10 +ellps=WGS84".split(' ');
    let printed = crate::support::tool("cct", args, &format!("{east} {north} 0 0\n"));
    [0, 1].map(|n| printed.split_whitespace().nth(n).unwrap().parse().unwrap())
}
