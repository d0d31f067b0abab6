//! Pictures that give a brush its shape.

use bevy_fathom_core::source::SourceError;
use bevy_math::{FloatExt, UVec2, Vec2};
use serde::{Deserialize, Serialize};

use crate::Result;

const MAX_SIDE: u32 = 1_024;

/// A grey picture that gives a [`Brush`](crate::Brush) its shape. White is full strength, so with
/// [`Tool::Raise`](crate::Tool::Raise) it is a heightmap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    width: u32,
    values: Vec<u16>,
}

impl Stamp {
    /// From values between 0 and 1, row by row from the top. It may have 2 to 1,024 rows and columns.
    pub fn new(width: u32, values: impl IntoIterator<Item = f32>) -> Self {
        let most = (MAX_SIDE * (MAX_SIDE + 1)) as usize;
        let values = values.into_iter().take(most).map(|value| (value * 65_535.0 + 0.5) as u16);
        Self { width, values: values.collect() }
    }

    pub(crate) fn size(&self) -> UVec2 {
        UVec2::new(self.width, self.values.len() as u32 / self.width.max(1))
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (size, count) = (self.size(), self.values.len());
        let is_usable = size.min_element() >= 2
            && size.max_element() <= MAX_SIDE
            && size.element_product() as usize == count;
        is_usable.then_some(()).ok_or_else(|| {
            SourceError::unsupported(format!(
                "a stamp has {count} values in rows of {}, and must have 2 to {MAX_SIDE} whole rows and columns",
                self.width
            ))
        })
    }

    /// At a point that runs from 0 to 1 across and down it.
    pub(crate) fn at(&self, share: Vec2) -> f32 {
        let at = share.clamp(Vec2::ZERO, Vec2::ONE) * (self.size() - 1).as_vec2();
        let first = at.as_uvec2().min(self.size() - 2);
        let value = |x, y| f32::from(self.values[(y * self.width + x) as usize]) / 65_535.0;
        let within = at - first.as_vec2();
        let row = |y| value(first.x, y).lerp(value(first.x + 1, y), within.x);
        row(first.y).lerp(row(first.y + 1), within.y)
    }
}
