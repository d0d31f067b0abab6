//! Times FastNoise2's Perlin fBm for `fathom bench speed --fastnoise2`.
//!
//! Each line of its input is a number of octaves and then x, y and z of each point. It answers each
//! with the shortest of some runs, in seconds.

use std::{error::Error, hint::black_box, io::stdin, time::Instant};

use fastnoise2::generator::prelude::*;

const RUNS: usize = 7;

fn main() -> Result<(), Box<dyn Error>> {
    for line in stdin().lines() {
        let numbers: Vec<f32> = line?.split(' ').map(str::parse).collect::<Result<_, _>>()?;
        let (&octaves, points) = numbers.split_first().ok_or("a line is empty")?;
        let [x, y, z]: [Vec<f32>; 3] =
            [0, 1, 2].map(|axis| points.iter().skip(axis).step_by(3).copied().collect());
        let node = perlin().fbm(0.5, 0.0, octaves as i32, 2.0).build();
        let run = |_| {
            let start = Instant::now();
            let mut heights = vec![0.0; x.len()];
            node.gen_position_array_3d(&mut heights, &x, &y, &z, 0.0, 0.0, 0.0, 1);
            black_box(heights);
            start.elapsed().as_secs_f64()
        };
        println!("{}", (0..RUNS).map(run).fold(f64::INFINITY, f64::min));
    }
    Ok(())
}
