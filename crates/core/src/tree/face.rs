use bevy_math::I64Vec3;
use bevy_reflect::Reflect;

/// The square that one quad-tree covers.
///
/// A planet's faces are named for the body-frame axis through their centre. Seen from outside,
/// a face's `x` runs to the right and its `y` down; around the equator that is east and south.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Reflect)]
#[type_path = "bevy_fathom::tree::face"]
pub enum Face {
    /// Centred on 0° E.
    PosX,
    /// Centred on 90° E.
    PosY,
    /// Centred on the antimeridian.
    NegX,
    /// Centred on 90° W.
    NegY,
    /// Centred on the north pole.
    PosZ,
    /// Centred on the south pole.
    NegZ,
    /// The whole of a flat world.
    Plane,
}

/// A face's unit vectors in the body frame.
#[derive(Clone, Copy)]
pub(crate) struct Axes {
    pub right: I64Vec3,
    pub down: I64Vec3,
    pub out: I64Vec3,
}

impl Face {
    /// The six faces of a planet.
    pub const CUBE: [Self; 6] =
        [Self::PosX, Self::PosY, Self::NegX, Self::NegY, Self::PosZ, Self::NegZ];

    #[inline]
    pub(crate) fn axes(self) -> Axes {
        use I64Vec3 as V;
        let (right, down, out) = match self {
            Self::PosX => (V::Y, V::NEG_Z, V::X),
            Self::PosY => (V::NEG_X, V::NEG_Z, V::Y),
            Self::NegX => (V::NEG_Y, V::NEG_Z, V::NEG_X),
            Self::NegY => (V::X, V::NEG_Z, V::NEG_Y),
            Self::PosZ => (V::Y, V::X, V::Z),
            Self::NegZ => (V::Y, V::NEG_X, V::NEG_Z),
            Self::Plane => (V::X, V::Z, V::Y),
        };
        Axes { right, down, out }
    }
}
