//! A planet's weather: where its clouds gather.

use std::f32::consts::{PI, TAU};

use bevy_fathom_core::source::Dice;
use bevy_fathom_platform::checkpoint;
use bevy_math::{Quat, Vec3};

use super::{add_mip_levels, byte, lattice::Lattice, standardize};
use crate::ease;

/// In longitude, from 180° west, and in latitude, from the north.
pub const MAP_SIZE: [usize; 2] = [2_048, 1_024];
const CYCLONES: usize = 22;

/// A low, which winds the air round itself and gathers cloud.
struct Cyclone {
    centre: Vec3,
    /// In radians.
    radius: f32,
    turn: f32,
}

impl Cyclone {
    fn new(n: usize, dice: &mut Dice) -> Self {
        let (side, is_tropical) = (if n.is_multiple_of(2) { 1.0 } else { -1.0 }, n >= CYCLONES - 4);
        let lon =
            TAU * ((n / 2) as f32 + 0.8 * dice.share()) / 9.0 * if is_tropical { 4.0 } else { 1.0 };
        let (lat_deg, radius, turn) = match is_tropical {
            true => (14.0 + 10.0 * dice.share(), 0.045, 7.0),
            false => {
                (38.0 + 28.0 * dice.share(), 0.12 + 0.11 * dice.share(), 3.0 + 2.5 * dice.share())
            }
        };
        Self { centre: direction(lon, side * lat_deg.to_radians()), radius, turn: -side * turn }
    }
}

fn direction(lon: f32, lat: f32) -> Vec3 {
    Vec3::new(lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin())
}

/// How cloudy a latitude is: the tropics' rising air, the clear belts of the deserts, and the storm tracks.
fn climate(lat_deg: f32) -> f32 {
    let belt = |middle_deg: f32, width_deg: f32| {
        (-((lat_deg.abs() - middle_deg) / width_deg).powi(2)).exp()
    };
    0.75 * belt(4.0, 6.0) - 0.75 * belt(22.0, 11.0) + 0.55 * belt(56.0, 14.0)
}

/// Every mip level of one channel, which is higher where it is cloudier.
pub async fn map(seed: u32) -> Vec<u8> {
    let [width, height] = MAP_SIZE;
    let mut dice = Dice::new(seed, [0xC10D, 0, 0]);
    let cyclones: Vec<_> = (0..CYCLONES).map(|n| Cyclone::new(n, &mut dice)).collect();
    let noise = Lattice::new(seed, 16);
    let lat_of = |row: usize| PI * (0.5 - (row as f32 + 0.5) / height as f32);
    let lons: Vec<_> =
        (0..width).map(|n| direction(TAU * ((n as f32 + 0.5) / width as f32 - 0.5), 0.0)).collect();
    let mut values = Vec::with_capacity(width * height);
    for lat in (0..height).map(lat_of) {
        checkpoint().await;
        let (rise, level) = lat.sin_cos();
        let near = |low: &&Cyclone| (low.centre.z.asin() - lat).abs() < 3.0 * low.radius;
        let cyclones: Vec<_> = cyclones.iter().filter(near).collect();
        // The jet streams draw clouds out into bands. In the tropics they stay in clumps.
        let shear = ease(0.15, 0.6, rise.abs());
        values.extend(
            lons.iter()
                .map(|lon| cloudiness(*lon * level + Vec3::Z * rise, shear, &cyclones, &noise)),
        );
    }
    standardize(&mut values);
    for (row, values) in values.chunks_mut(width).enumerate() {
        let climate = climate(lat_of(row).to_degrees());
        values.iter_mut().for_each(|value| *value = 0.9 * *value + climate);
    }
    let mut texels: Vec<u8> = values.into_iter().map(byte).collect();
    add_mip_levels(&mut texels, [width, height, 1], 1).await;
    texels
}

fn cloudiness(place: Vec3, shear: f32, cyclones: &[&Cyclone], noise: &Lattice) -> f32 {
    let (mut wound, mut sum) = (place, 0.0);
    for low in cyclones {
        let squared = wound.distance_squared(low.centre) / low.radius.powi(2);
        if squared < 6.0 {
            let pull = (1.0 - squared / 6.0).powi(2) / (1.0 + 2.0 * squared);
            wound = Quat::from_axis_angle(low.centre, low.turn * pull) * wound;
            sum += 0.3 * pull;
        }
    }
    let meander = 0.11 * noise.values(wound * 3.1) + 0.03 * noise.values(wound * 9.7 + 5.0);
    let wound = (wound + Vec3::from(meander) * (0.4 + 0.6 * shear)) * Vec3::new(1.0, 1.0, 1.7);
    let fronts = noise.perlin(wound * 2.3 + 9.0);
    sum += 0.36 * shear * (1.0 - 7.0 * fronts.abs()).max(0.0) + 0.8 * noise.perlin(wound * 3.7);
    // Finer clouds live too briefly to be wound as far.
    let (mut frequency, mut amplitude) = (8.3, 0.62);
    for octave in 0..5u8 {
        let at = wound.lerp(place, f32::from(octave) * 0.17);
        sum += amplitude * noise.perlin(at * frequency + 3.7 * f32::from(octave));
        (frequency, amplitude) = (frequency * 2.13, amplitude * 0.74);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deserts_belt_is_clearest_and_the_map_has_no_seam() {
        let map = |seed| futures_lite::future::block_on(map(seed));
        let ([width, height], texels) = (MAP_SIZE, map(7));
        let row = |lat_deg: usize| &texels[(90 - lat_deg) * height / 180 * width..][..width];
        let mean =
            |lat_deg| row(lat_deg).iter().copied().map(f32::from).sum::<f32>() / width as f32;
        assert!(mean(22) + 20.0 < mean(4).min(mean(56)));
        let step = |a: usize, b: usize| -> u32 {
            (1..90).map(|lat_deg| u32::from(row(lat_deg)[a].abs_diff(row(lat_deg)[b]))).sum()
        };
        assert!(step(0, width - 1) < 2 * step(0, 1));
        assert_ne!(texels, map(8));
    }
}
