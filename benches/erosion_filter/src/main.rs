//! Times `bevy_erosion_filter`'s CPU path for `fathom bench erosion`.
//!
//! It makes as many heights as its argument says, with the default five octaves of gullies over three
//! of noise, and prints the seconds that it took.

use std::{error::Error, hint::black_box, time::Instant};

use bevy_erosion_filter::cpu::{ErosionFilterParams, erosion_filter, fbm};
use glam::Vec2;

fn main() -> Result<(), Box<dyn Error>> {
    let count: usize = std::env::args().nth(1).ok_or("give a count of heights")?.parse()?;
    let (side, params, start) = (count.isqrt(), ErosionFilterParams::default(), Instant::now());
    let heights = (0..count).map(|n| {
        let at = Vec2::new((n % side) as f32, (n / side) as f32) / side as f32;
        let base = fbm(at, 3.0, 3, 2.0, 0.1) * 0.125;
        base.x + erosion_filter(at, base, base.x * 10.0, &params).delta.x
    });
    black_box(heights.collect::<Vec<_>>());
    println!("{}", start.elapsed().as_secs_f64());
    Ok(())
}
