use std::hash::{Hash, Hasher};

use bevy_math::{DVec2, I64Vec2, I64Vec3, IVec2, UVec2};
use bevy_reflect::Reflect;

use super::Face;

/// The address of one quad-tree node.
///
/// It prints and parses as Granlund's name, after the face on a planet: `ABCD`, `+x/ABCD`.
///
/// ```
/// use bevy_fathom::tree::{Direction, TileId};
///
/// let tile: TileId = "DDA".parse()?;
/// assert_eq!(tile.neighbor(Direction::South), Some("DAD".parse()?));
/// assert_eq!(tile.parent(), Some("DD".parse()?));
/// # Ok::<(), bevy_fathom::tree::ParseTileIdError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Reflect)]
#[reflect(opaque, Clone, Debug, PartialEq, Hash)]
#[type_path = "bevy_fathom::tree::id"]
pub struct TileId {
    level: u8,
    face: Face,
    y: u32,
    x: u32,
}

/// A side of a tile, as seen on its face with `x` to the east and `y` to the south.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Toward smaller `y`.
    North,
    /// Toward larger `x`.
    East,
    /// Toward larger `y`.
    South,
    /// Toward smaller `x`.
    West,
}

impl TileId {
    /// The deepest level. On Earth its tiles are about 4 cm wide.
    pub const MAX_LEVEL: u8 = 28;

    /// The tile that covers a whole face.
    pub const fn root(face: Face) -> Self {
        Self { level: 0, face, y: 0, x: 0 }
    }

    /// The tile in column `x` and row `y`, or `None` if the level has no such tile.
    pub fn new(face: Face, level: u8, x: u32, y: u32) -> Option<Self> {
        (level <= Self::MAX_LEVEL && x.max(y) >> level == 0).then_some(Self { level, face, y, x })
    }

    /// The tile at `level` that holds a point of the face's unit square.
    #[doc(hidden)]
    pub fn containing(face: Face, uv: DVec2, level: u8) -> Self {
        let level = level.min(Self::MAX_LEVEL);
        let tiles = 1u32 << level;
        let UVec2 { x, y } = (uv * f64::from(tiles)).as_uvec2().min(UVec2::splat(tiles - 1));
        Self { level, face, y, x }
    }

    /// The face that the tile lies on.
    pub const fn face(self) -> Face {
        self.face
    }

    /// The depth in the tree; a root is at level 0.
    pub const fn level(self) -> u8 {
        self.level
    }

    /// The column and the row, counted from the face's north-west corner.
    pub const fn xy(self) -> UVec2 {
        UVec2::new(self.x, self.y)
    }

    /// The tile's north-west corner, on a face that runs from 0 to 1.
    pub fn corner(self) -> DVec2 {
        self.xy().as_dvec2() * self.size()
    }

    /// The tile's edge, as a share of the face's.
    pub fn size(self) -> f64 {
        1.0 / f64::from(1u32 << self.level)
    }

    /// The tile that this one is a quarter of; `None` for a root.
    pub fn parent(self) -> Option<Self> {
        let level = self.level.checked_sub(1)?;
        Some(Self { level, face: self.face, y: self.y / 2, x: self.x / 2 })
    }

    /// The four quarters in the order of their names, A to D: south-west, south-east, north-east,
    /// north-west. `None` at [`MAX_LEVEL`](Self::MAX_LEVEL).
    pub fn children(self) -> Option<[Self; 4]> {
        (self.level < Self::MAX_LEVEL).then(|| {
            Self::QUADRANTS.map(|quadrant| Self {
                level: self.level + 1,
                face: self.face,
                y: self.y * 2 + quadrant.y,
                x: self.x * 2 + quadrant.x,
            })
        })
    }

    /// The tile of the same level across one edge, on the next face if need be. `None` only at
    /// the rim of a flat world.
    pub fn neighbor(self, direction: Direction) -> Option<Self> {
        self.step(match direction {
            Direction::North => IVec2::NEG_Y,
            Direction::East => IVec2::X,
            Direction::South => IVec2::Y,
            Direction::West => IVec2::NEG_X,
        })
    }

    pub(super) const QUADRANTS: [UVec2; 4] = [UVec2::Y, UVec2::ONE, UVec2::X, UVec2::ZERO];

    /// The tile that holds this one, some levels above it.
    #[doc(hidden)]
    pub fn ancestor(self, levels: u8) -> Option<Self> {
        Some(Self {
            level: self.level.checked_sub(levels)?,
            y: self.y >> levels,
            x: self.x >> levels,
            ..self
        })
    }

    /// The children, or nothing at the deepest level.
    #[doc(hidden)]
    pub fn quarters(self) -> impl Iterator<Item = Self> {
        self.children().into_iter().flatten()
    }

    /// Which half of its parent the tile is in, on each axis.
    #[doc(hidden)]
    pub fn quadrant(self) -> UVec2 {
        self.xy() % 2
    }

    /// The tile at most one column and one row away. Only three tiles meet at a cube's corner,
    /// so there is none diagonally across it.
    pub(crate) fn step(self, by: IVec2) -> Option<Self> {
        let tiles = 1i64 << self.level;
        let to = self.xy().as_i64vec2() + by.as_i64vec2();
        let outside = |at: i64| !(0..tiles).contains(&at);
        match (outside(to.x), outside(to.y)) {
            (false, false) => return Some(Self { x: to.x as u32, y: to.y as u32, ..self }),
            (true, true) => return None,
            _ if self.face == Face::Plane => return None,
            _ => {}
        }
        // On a cube from -tiles to tiles, centres are at odd coordinates. Fold the one that
        // overhangs the edge by 1 down onto the next face.
        let from = self.face.axes();
        let flat = (to * 2 + 1 - tiles).clamp(I64Vec2::splat(-tiles), I64Vec2::splat(tiles));
        let centre = from.right * flat.x + from.down * flat.y + from.out * (tiles - 1);
        let face = Face::CUBE.into_iter().find(|face| face.axes().out.dot(centre) == tiles)?;
        let index = |axis: I64Vec3| ((axis.dot(centre) + tiles - 1) / 2) as u32;
        Some(Self { face, x: index(face.axes().right), y: index(face.axes().down), ..self })
    }

    /// The tiles of this level that share an edge or a corner with this one.
    #[doc(hidden)]
    pub fn surroundings(self) -> impl Iterator<Item = Self> {
        (0..9).filter(|&n| n != 4).filter_map(move |n| self.step(IVec2::new(n % 3 - 1, n / 3 - 1)))
    }

    /// The parent, then the parent's neighbours on the sides that this tile touches: across `x`,
    /// across `y` and diagonally. Between them they hold all of its
    /// [`surroundings`](Self::surroundings).
    pub(crate) fn supports(self) -> [Option<Self>; 4] {
        let outward = self.quadrant().as_ivec2() * 2 - 1;
        [IVec2::ZERO, IVec2::X, IVec2::Y, IVec2::ONE].map(|by| self.parent()?.step(by * outward))
    }

    /// A name for a vertex of the tile's `cells` × `cells` lattice that is the same from every
    /// tile of this level that has the vertex.
    #[doc(hidden)]
    pub fn lattice_point(self, vertex: UVec2, cells: u32) -> I64Vec3 {
        let across = i64::from(cells) << self.level;
        let on_face =
            (self.xy().as_i64vec2() * i64::from(cells) + vertex.as_i64vec2()) * 2 - across;
        let axes = self.face.axes();
        axes.right * on_face.x + axes.down * on_face.y + axes.out * across
    }

    /// The inverse of [`lattice_point`](Self::lattice_point), if this tile has the point.
    #[doc(hidden)]
    pub fn lattice_vertex(self, point: I64Vec3, cells: u32) -> Option<UVec2> {
        let across = i64::from(cells) << self.level;
        let axes = self.face.axes();
        let on_face = I64Vec2::new(axes.right.dot(point), axes.down.dot(point));
        let vertex = (on_face + across) / 2 - self.xy().as_i64vec2() * i64::from(cells);
        let inside = vertex.min_element() >= 0 && vertex.max_element() <= i64::from(cells);
        (inside && axes.out.dot(point) == across).then(|| vertex.as_uvec2())
    }
}

// Selection looks up thousands of tiles a frame, and one word hashes faster than four.
impl Hash for TileId {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let marked_x = u64::from(self.x) | 1 << self.level;
        state.write_u64(marked_x << 32 | u64::from(self.y) << 3 | self.face as u64);
    }
}

/// How many levels, the root included, bring a square of `area_m2` down to `precision_m` between
/// vertices, when each tile has `cells_per_tile` mesh cells in all (Granlund 2004, section 2.4.6).
///
/// ```
/// assert_eq!(bevy_fathom::tree::levels_needed(100.0 * 100.0, 100 * 100, 0.01), 8);
/// ```
pub fn levels_needed(area_m2: f64, cells_per_tile: u32, precision_m: f64) -> u32 {
    let root_spacing_m = (area_m2 / f64::from(cells_per_tile)).sqrt();
    (1.0 + (root_spacing_m / precision_m).log2()).ceil().max(1.0) as u32
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{
        geo::Ellipsoid,
        testing::{any_tile, seeded},
        tree::Shape,
    };

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn children_lead_back_to_their_parent(tile in any_tile(TileId::MAX_LEVEL)) {
            prop_assert_eq!(tile.children().is_none(), tile.level() == TileId::MAX_LEVEL);
            prop_assert!(tile.quarters().all(|child| child.parent() == Some(tile)));
        }

        #[test]
        fn surroundings_are_mutual_and_held_by_the_supports(tile in any_tile(TileId::MAX_LEVEL)) {
            for other in tile.surroundings() {
                prop_assert!(other != tile && other.surroundings().any(|back| back == tile));
                prop_assert!(tile.supports().contains(&other.parent()));
            }
        }

        #[test]
        fn neighbours_share_a_whole_edge_in_space(tile in any_tile(TileId::MAX_LEVEL)) {
            let shape = Shape::Planet(Ellipsoid::WGS84);
            let position = |tile: TileId, vertex: UVec2| {
                shape.surface(tile.face(), tile.corner() + vertex.as_dvec2() / 4.0 * tile.size()).0
            };
            for direction in [Direction::North, Direction::East, Direction::South, Direction::West] {
                let other = tile.neighbor(direction).unwrap();
                let mut shared = 0;
                for vertex in (0..25).map(|n| UVec2::new(n % 5, n / 5)) {
                    if let Some(twin) = other.lattice_vertex(tile.lattice_point(vertex, 4), 4) {
                        prop_assert!(position(tile, vertex).distance(position(other, twin)) < 1e-7);
                        shared += 1;
                    }
                }
                prop_assert_eq!(shared, 5);
            }
        }
    }

    #[test]
    fn addresses_outside_the_tree_are_refused() {
        assert!(TileId::new(Face::Plane, 2, 3, 3).is_some());
        assert!(TileId::new(Face::Plane, 2, 4, 0).is_none());
        assert!(TileId::new(Face::Plane, 200, 0, 0).is_none());
    }
}
