//! Tile names after Granlund 2004, section 2.4: one letter a level, from A in the south-west
//! anticlockwise to D in the north-west.

use std::{fmt, str::FromStr};

use super::{Face, TileId};

const LETTERS: [char; 4] = ['A', 'B', 'C', 'D'];

/// A text that does not name a tile.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a tile name: expected up to {max} of the letters A to D, after a face such as \
     \"+x/\" on a planet",
    max = TileId::MAX_LEVEL
)]
pub struct ParseTileIdError(String);

fn prefix(face: Face) -> &'static str {
    match face {
        Face::PosX => "+x/",
        Face::PosY => "+y/",
        Face::NegX => "-x/",
        Face::NegY => "-y/",
        Face::PosZ => "+z/",
        Face::NegZ => "-z/",
        Face::Plane => "",
    }
}

impl fmt::Display for TileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letters = (0..self.level()).rev().filter_map(|shift| {
            let quadrant = (self.xy() >> shift) % 2;
            Some(LETTERS[Self::QUADRANTS.iter().position(|&q| q == quadrant)?])
        });
        f.pad(&prefix(self.face()).chars().chain(letters).collect::<String>())
    }
}

impl fmt::Debug for TileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TileId({self})")
    }
}

impl FromStr for TileId {
    type Err = ParseTileIdError;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let (face, letters) = Face::CUBE
            .into_iter()
            .find_map(|face| Some((face, name.strip_prefix(prefix(face))?)))
            .unwrap_or((Face::Plane, name));
        letters
            .chars()
            .try_fold(Self::root(face), |tile, letter| {
                Some(tile.children()?[LETTERS.iter().position(|&l| l == letter)?])
            })
            .ok_or_else(|| ParseTileIdError(name.to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use bevy_math::DVec2;
    use proptest::prelude::*;

    use super::*;
    use crate::{
        testing::{any_tile, seeded},
        tree::{Direction, levels_needed},
    };

    fn tile(name: &str) -> TileId {
        name.parse().unwrap()
    }

    #[test]
    fn granlund_size_and_position_of_abcd() {
        let (root_corner, root_size) = (DVec2::splat(100.0), 64.0);
        assert_eq!(tile("ABCD").size() * root_size, 4.0);
        assert_eq!(root_corner + tile("ABCD").corner() * root_size, DVec2::new(124.0, 148.0));
    }

    #[test]
    fn granlund_parents_and_children() {
        assert_eq!(tile("").parent(), None);
        assert_eq!(tile("ABC").parent(), Some(tile("AB")));
        assert_eq!(tile("AB").children(), Some(["ABA", "ABB", "ABC", "ABD"].map(tile)));
    }

    #[test]
    fn granlund_depth_for_centimetres_over_a_hectare() {
        assert_eq!(levels_needed(1e4, 100 * 100, 0.01), 8);
        assert_eq!(levels_needed(1e4, 100 * 100, 50.0), 1);
    }

    /// Section 2.4.5 finds a neighbour by rewriting the name from its end, which shares nothing
    /// with our arithmetic.
    fn rewritten(name: &str, direction: Direction) -> Option<String> {
        let (inner, swapped) = match direction {
            Direction::South => (['C', 'D'], "DCBA"),
            Direction::North => (['A', 'B'], "DCBA"),
            Direction::East => (['A', 'D'], "BADC"),
            Direction::West => (['B', 'C'], "BADC"),
        };
        let (kept, tail) = name.split_at(name.rfind(inner)?);
        let tail = tail.bytes().map(|l| char::from(swapped.as_bytes()[usize::from(l - b'A')]));
        Some(kept.chars().chain(tail).collect())
    }

    #[test]
    fn granlund_neighbours() {
        assert_eq!(tile("DDA").neighbor(Direction::South), Some(tile("DAD")));
        for n in 0..256 {
            let tile = TileId::new(Face::Plane, 4, n % 16, n / 16).unwrap();
            for direction in [Direction::North, Direction::East, Direction::South, Direction::West]
            {
                let found = tile.neighbor(direction).map(|other| other.to_string());
                assert_eq!(found, rewritten(&tile.to_string(), direction), "{tile} {direction:?}");
            }
        }
    }

    #[test]
    fn bad_names_are_refused() {
        for name in ["ABE", "+w/A", "é", &"A".repeat(29)] {
            assert!(name.parse::<TileId>().unwrap_err().to_string().contains(name));
        }
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn names_survive_the_round_trip(id in any_tile(TileId::MAX_LEVEL)) {
            prop_assert_eq!(tile(&id.to_string()), id);
        }
    }
}
