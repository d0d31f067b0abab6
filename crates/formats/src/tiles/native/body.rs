//! What one of our own tiles holds, however it is encoded.

use bevy_fathom_core::tree::TEXELS;

/// Heights have a border of one sample, for the slope at the tile's edges.
pub(crate) const SIDE: usize = TEXELS as usize + 3;
pub(super) const COUNT: usize = SIDE * SIDE;

#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    Empty,
    /// NaN where the layers below show. A height that is not data is part of an apron.
    Heights {
        heights_m: Vec<f32>,
        is_data: Vec<bool>,
    },
    /// sRGB with straight alpha, from edge to edge.
    Colors {
        side: usize,
        pixels: Vec<[u8; 4]>,
    },
}
