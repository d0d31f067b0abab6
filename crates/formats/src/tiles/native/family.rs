//! Four sibling tiles in one reply. `docs/formats.md` specifies the bytes.

use bevy_fathom_core::source::SourceError;

use super::WireTile;
use crate::{Result, tiles::Key};

/// The tiles within a parent, row by row. They stay packed, which is a twentieth of their size.
pub struct Family {
    parent: Key,
    /// Empty for a tile that the set lacks.
    tiles: [Vec<u8>; 4],
}

impl Family {
    pub fn encode(tiles: [&[u8]; 4]) -> Vec<u8> {
        tiles.map(|tile| [&(tile.len() as u32).to_le_bytes(), tile].concat()).concat()
    }

    /// Fails unless all of its tiles can be decoded.
    pub fn decode(mut bytes: &[u8], parent: Key) -> Result<Self> {
        let damaged =
            || SourceError::damaged("it is truncated, or is not a family of fathom tiles");
        let mut tiles: [Vec<u8>; 4] = Default::default();
        for tile in &mut tiles {
            let (length, rest) = bytes.split_first_chunk().ok_or_else(damaged)?;
            let own;
            (own, bytes) =
                rest.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(damaged)?;
            *tile = own.to_vec();
        }
        if !bytes.is_empty() {
            return Err(damaged());
        }
        let family = Self { parent, tiles };
        parent.quarters().into_iter().try_for_each(|key| family.tile(key).map(drop))?;
        Ok(family)
    }

    pub fn tile(&self, key: Key) -> Result<Option<WireTile>> {
        let mut all = self.parent.quarters().into_iter().zip(&self.tiles);
        let bytes = all.find(|(own, bytes)| *own == key && !bytes.is_empty());
        bytes.map(|(_, bytes)| WireTile::decode(bytes, key)).transpose()
    }

    pub fn bytes(&self) -> usize {
        self.tiles.iter().map(Vec::len).sum()
    }
}

#[cfg(test)]
mod tests {
    use bevy_fathom_core::source::Coverage;

    use super::{
        super::{Body, body::SIDE},
        *,
    };

    #[test]
    fn each_tile_is_found_in_its_place_and_a_cut_or_a_swap_is_refused() {
        let parent = Key { zoom: 4, x: 3, y: 2 };
        let [a, _, c, d] = parent.quarters().map(|key| {
            WireTile { key, coverage: Coverage::None, body: Body::Empty }.encode(None).unwrap()
        });
        let bytes = Family::encode([&a, &[], &c, &d]);
        let family = Family::decode(&bytes, parent).unwrap();
        let keys = parent.quarters().map(|key| family.tile(key).unwrap().map(|tile| tile.key.x));
        assert_eq!(keys, [Some(6), None, Some(6), Some(7)]);
        assert!((0..bytes.len()).all(|length| Family::decode(&bytes[..length], parent).is_err()));
        assert!(Family::decode(&Family::encode([&a, &[], &d, &c]), parent).is_err());
    }

    /// The file's second tile is a synthetic swell 10 m between samples, with a hole and a spike.
    #[test]
    fn the_stored_family_of_version_2_opens() {
        let parent = Key { zoom: 4, x: 3, y: 2 };
        let true_m = |n: usize| match n {
            700..900 => f32::NAN,
            5_000 => 2_000.0,
            _ => 300.0 * ((n % SIDE) as f32 / 20.0).sin() * ((n / SIDE) as f32 / 27.0).cos(),
        };
        let stored = include_bytes!("../../../../../tests/formats/tiles-2.family");
        let tile = Family::decode(stored, parent).unwrap().tile(parent.quarters()[1]);
        let Body::Heights { heights_m, is_data } = tile.unwrap().unwrap().body else { panic!() };
        assert_eq!(heights_m.len(), SIDE * SIDE);
        for (n, (height_m, is_data)) in heights_m.into_iter().zip(is_data).enumerate() {
            assert_eq!([height_m.is_nan(), !is_data], [true_m(n).is_nan(); 2]);
            assert!(!is_data || (height_m - true_m(n)).abs() <= 10.0 / 128.0, "{n}: {height_m}");
        }
    }
}
