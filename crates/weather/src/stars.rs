//! The stars that the eye can see, sorted into cells so that a pixel looks at few.

use bevy_fathom_core::geo::up_at;
use bevy_math::{DVec2, Vec3, Vec3Swizzles};

/// Along an edge of each of a cube's faces.
pub const CELLS: usize = 48;
/// A star is listed in each cell that is within this many radians of it.
const REACH: f32 = 0.009;

/// Six bytes a star. `assets/README.md` has the layout and the credit.
const CATALOGUE: &[u8] = include_bytes!("../assets/stars.bin");

#[derive(Clone, Copy, Debug)]
pub struct Star {
    /// In the equatorial frame of the year 2000.
    pub direction: Vec3,
    pub magnitude: f32,
    /// From -1 for blue to 1 for orange.
    pub warmth: f32,
}

pub fn stars() -> impl Iterator<Item = Star> {
    CATALOGUE.as_chunks().0.iter().map(|&[a, b, c, d, magnitude, warmth]| {
        let turns =
            DVec2::new(u16::from_le_bytes([a, b]).into(), i16::from_le_bytes([c, d]).into());
        Star {
            direction: up_at(turns * DVec2::new(360.0, 180.0) / 65_536.0).as_vec3(),
            magnitude: f32::from(magnitude) / 25.0 - 2.0,
            warmth: f32::from(warmth.cast_signed()) / 127.0,
        }
    })
}

/// As `cell_of` in `heavens.wgsl`.
pub fn cell_of(direction: Vec3) -> usize {
    let axis = direction.abs().max_position();
    let along = [direction.yzx(), direction.zxy(), direction][axis];
    let cell = ((along.xy() / along.z.abs() * 0.5 + 0.5) * CELLS as f32).as_usizevec2();
    let face = 2 * axis + usize::from(along.z < 0.0);
    (face * CELLS + cell.y.min(CELLS - 1)) * CELLS + cell.x.min(CELLS - 1)
}

/// For each cell and one more, the index of its first word. Then four words for each star of each
/// cell: its direction, and its magnitude and warmth as `unpack2x16snorm` reads them, in eighths.
pub fn table() -> Vec<u32> {
    let mut cells = vec![Vec::new(); 6 * CELLS * CELLS];
    for star in stars() {
        let (right, down) = star.direction.any_orthonormal_pair();
        let around = |n: u8| {
            let (sin, cos) = (f32::from(n) * std::f32::consts::TAU / 12.0).sin_cos();
            cell_of(star.direction + REACH * (right * cos + down * sin))
        };
        let mut touched: Vec<_> = (0..12).map(around).chain([cell_of(star.direction)]).collect();
        touched.sort_unstable();
        touched.dedup();
        let half = |value: f32| u32::from(((value / 8.0 * 32_767.0) as i16).cast_unsigned());
        let [x, y, z] = star.direction.to_array().map(f32::to_bits);
        for cell in touched {
            cells[cell].extend([x, y, z, half(star.magnitude) | half(star.warmth) << 16]);
        }
    }
    let mut words = vec![cells.len() as u32 + 1];
    for cell in &cells {
        words.push(words[words.len() - 1] + cell.len() as u32);
    }
    words.extend(cells.into_iter().flatten());
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_star_is_found_from_directions_near_it() {
        let table = table();
        for star in stars() {
            let cell =
                cell_of(star.direction + 0.8 * REACH * star.direction.any_orthonormal_vector());
            let listed = &table[table[cell] as usize..table[cell + 1] as usize];
            assert!(listed.chunks(4).any(|words| words[0] == star.direction.x.to_bits()));
        }
        assert!(stars().count() > 9_000);
    }
}
