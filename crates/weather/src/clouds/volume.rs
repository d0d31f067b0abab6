//! A cube of noises that repeats. Clouds, foam and caustics are all made from it.

use bevy_fathom_platform::checkpoint;
use bevy_math::Vec3;

use super::{add_mip_levels, byte, lattice::Lattice, standardize};

pub const VOLUME_SIDE: usize = 64;

/// Every mip level of four channels: billows, wisps, the walls of cells, and smooth swells.
pub async fn volume() -> Vec<u8> {
    let sides = [4, 8, 16];
    let [cells, slopes] = [1, 2].map(|seed| sides.map(|side| Lattice::new(seed, side)));
    let mut channels = [(); 4].map(|()| Vec::with_capacity(VOLUME_SIDE.pow(3)));
    for n in 0..VOLUME_SIDE.pow(3) {
        if n % 256 == 0 {
            checkpoint().await;
        }
        let texel = [n, n / VOLUME_SIDE, n / VOLUME_SIDE.pow(2)].map(|n| (n % VOLUME_SIDE) as f32);
        let at =
            |octave: usize| (Vec3::from(texel) + 0.5) * sides[octave] as f32 / VOLUME_SIDE as f32;
        let near = [0, 1, 2].map(|octave| cells[octave].worley(at(octave)));
        let wisps = Vec3::from([0, 1, 2].map(|octave| slopes[octave].perlin(at(octave))));
        let billows = Vec3::from(near.map(|[first, _]| first * first));
        channels[0].push(0.35 * wisps.x - billows.dot(Vec3::new(1.0, 0.6, 0.33)));
        channels[1].push(wisps.dot(Vec3::new(1.0, 0.7, 0.45)));
        channels[2].push(-(near[1][1] - near[1][0] + 0.02).sqrt());
        channels[3].push(cells[1].perlin(at(1)));
    }
    channels.iter_mut().for_each(|values| standardize(values));
    let texel = |n: usize| channels.each_ref().map(|values| byte(values[n]));
    let mut texels: Vec<u8> = (0..VOLUME_SIDE.pow(3)).flat_map(texel).collect();
    add_mip_levels(&mut texels, [VOLUME_SIDE; 3], 4).await;
    texels
}
