//! Four sibling tiles in one reply. `docs/formats.md` specifies the bytes.

use super::WireTile;
use crate::source::{Result, SourceError, tiles::Key};

/// The tiles within a parent, row by row. They stay packed, which is a twentieth of their size.
pub(crate) struct Family {
    parent: Key,
    /// Empty for a tile that the set lacks.
    tiles: [Vec<u8>; 4],
}

impl Family {
    #[cfg(any(test, feature = "server"))]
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
    use super::{super::Body, *};
    use crate::source::Coverage;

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
}
