//! Tile sets, and HTTP against a server on loopback.

mod cache;
mod client;
mod faults;
mod folders;
mod mesh;
mod ranges;
mod refusals;
pub mod server;
mod tiles;
#[cfg(unix)]
mod tls;

use std::{f64::consts::PI, io::Cursor};

use bevy::math::DVec2;
use image::{ImageFormat, RgbImage};

use self::server::{Reply, Request};

/// Synthetic ground, smooth enough that every zoom has about the same heights.
pub fn swell(map: DVec2) -> f64 {
    2_000.0 * (3.0 * map.x.to_radians()).sin() * (2.0 * map.y.to_radians()).cos() - 300.0
}

/// The longitude and latitude of a pixel's centre.
fn pixel_place([zoom, x, y]: [u32; 3], side: u32, column: u32, row: u32) -> DVec2 {
    let share = (DVec2::new(x.into(), y.into())
        + (DVec2::new(column.into(), row.into()) + 0.5) / f64::from(side))
        / f64::from(1 << zoom);
    DVec2::new(share.x * 360.0 - 180.0, (PI * (1.0 - 2.0 * share.y)).sinh().atan().to_degrees())
}

fn terrarium(height_m: f64) -> [u8; 3] {
    let [_, red, green, blue] = (((height_m + 32_768.0) * 256.0).round() as u32).to_be_bytes();
    [red, green, blue]
}

fn terrain_rgb(height_m: f64) -> [u8; 3] {
    let [_, red, green, blue] = (((height_m + 10_000.0) * 10.0).round() as u32).to_be_bytes();
    [red, green, blue]
}

fn encode(picture: &RgbImage, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    picture.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

fn picture_tile(key: [u32; 3], side: u32, pixel: impl Fn(DVec2) -> [u8; 3]) -> RgbImage {
    RgbImage::from_fn(side, side, |column, row| pixel(pixel_place(key, side, column, row)).into())
}

/// The swell as Terrarium at any zoom, from a path that ends in `z/x/y.png`.
pub fn swell_tile(request: &Request) -> Reply {
    Reply::ok(encode(
        &picture_tile(request.key(), 256, |map| terrarium(swell(map))),
        ImageFormat::Png,
    ))
}
