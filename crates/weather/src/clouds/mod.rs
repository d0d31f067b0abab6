//! The two textures that clouds are made of.

mod lattice;
mod map;
mod volume;

pub use self::{
    map::{MAP_SIZE, map},
    volume::{VOLUME_SIDE, volume},
};

/// What a spread of 1 is in either texture, whose mean is a half.
pub const SPREAD: f32 = 0.16;

fn byte(deviations: f32) -> u8 {
    (127.5 + 255.0 * SPREAD * deviations).round() as u8
}

/// Shifts and scales values to a mean of 0 and a spread of 1.
fn standardize(values: &mut [f32]) {
    let count = values.len() as f64;
    let mean = (values.iter().copied().map(f64::from).sum::<f64>() / count) as f32;
    let squares: f64 = values.iter().map(|value| f64::from((value - mean).powi(2))).sum();
    let spread = (squares / count).sqrt() as f32;
    values.iter_mut().for_each(|value| *value = (*value - mean) / spread);
}

/// Appends every smaller mip level to the largest. Each size is a power of two.
pub async fn add_mip_levels(texels: &mut Vec<u8>, mut size: [usize; 3], channels: usize) {
    let mut start = 0;
    while size != [1; 3] {
        let ([width, height, depth], half) = (size, size.map(|side| side.div_ceil(2)));
        let end = texels.len();
        for n in 0..half.iter().product::<usize>() * channels {
            if n % 4_096 == 0 {
                bevy_fathom_platform::checkpoint().await;
            }
            let (texel, channel) = (n / channels, n % channels);
            let (x, y, z) = (texel % half[0], texel / half[0] % half[1], texel / half[0] / half[1]);
            let corner = |n: usize| {
                let (x, y, z) = (2 * x + (n & 1), 2 * y + (n >> 1 & 1), 2 * z + (n >> 2));
                let texel = (z % depth * height + y % height) * width + x % width;
                u32::from(texels[start + texel * channels + channel])
            };
            texels.push(((0..8).map(corner).sum::<u32>() as f32 / 8.0).round_ties_even() as u8);
        }
        (start, size) = (end, half);
    }
}
