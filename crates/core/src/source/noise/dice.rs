//! Random numbers that depend only on a seed and a place.

use bevy_math::DVec3;

use crate::tree::TileId;

/// SplitMix64. It is written out here since a seed must keep its ground in every release.
#[doc(hidden)]
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u32, place: [i64; 3]) -> Self {
        place.into_iter().fold(Self(seed.into()), |mut dice, part| Self(dice.roll() ^ part as u64))
    }

    pub fn for_tile(seed: u32, tile: TileId) -> Self {
        let tree = i64::from(tile.level()) << 3 | tile.face() as i64;
        Self::new(seed, [tree, tile.xy().x.into(), tile.xy().y.into()])
    }

    #[inline]
    fn roll(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    /// From 0 up to 1.
    #[inline]
    pub fn share(&mut self) -> f32 {
        (self.roll() >> 40) as f32 / (1 << 24) as f32
    }

    /// Of length 1.
    pub fn direction(&mut self) -> DVec3 {
        loop {
            let point = DVec3::from([(); 3].map(|()| f64::from(2.0 * self.share() - 1.0)));
            if (0.01..1.0).contains(&point.length_squared()) {
                return point.normalize();
            }
        }
    }
}
