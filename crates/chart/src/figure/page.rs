//! What is drawn on a page, in points from its top left corner.

use bevy_color::Srgba;
use bevy_math::{DVec2, UVec2};

pub(super) const INK: Srgba = Srgba::rgb(0.08, 0.09, 0.11);

pub(super) struct Page {
    pub size: DVec2,
    /// What all of it is enlarged by.
    pub scale: f64,
    pub items: Vec<Item>,
}

pub(super) enum Item {
    /// Between two corners.
    Picture([DVec2; 2], UVec2, Vec<[u8; 3]>),
    /// With a colour and a width, and a colour to fill it with. The lines' opacity counts.
    Path(Vec<DVec2>, Option<(Srgba, f64)>, Option<Srgba>),
    Text(Text),
    /// Nothing of these shows outside two corners.
    Clipped([DVec2; 2], Vec<Item>),
}

#[derive(Clone)]
pub(super) struct Text {
    pub words: String,
    pub size: f64,
    /// Half way up its capitals, and at `share` of its width.
    pub at: DVec2,
    pub share: f64,
    /// The way that it runs.
    pub way: DVec2,
    pub color: Srgba,
    /// Whether it has a pale edge, to be read on any ground.
    pub halo: bool,
}

impl Text {
    pub fn new(words: &str, size: f64, at: DVec2, share: f64) -> Self {
        let words = words.replace(|c: char| c.is_control() || "\u{FFFE}\u{FFFF}".contains(c), " ");
        Self { words, size, at, share, way: DVec2::X, color: INK, halo: false }
    }

    pub fn width(&self) -> f64 {
        self.size * super::font::width_em(&self.words)
    }

    /// On its baseline, at a share of its width.
    pub fn base(&self, share: f64) -> DVec2 {
        self.at
            + self.way * self.width() * (share - self.share)
            + self.way.perp() * 0.36 * self.size
    }

    /// The corners of an upright box around it.
    pub fn bounds(&self) -> [DVec2; 2] {
        let middle = self.at + self.way * self.width() * (0.5 - self.share);
        let half = (self.way.abs() * self.width() + self.way.perp().abs() * self.size) / 2.0;
        [middle - half, middle + half]
    }
}

impl Item {
    pub fn line(points: impl Into<Vec<DVec2>>, color: Srgba, width: f64) -> Self {
        Self::Path(points.into(), Some((color, width)), None)
    }

    /// With a line of ink around it, if `width` is over 0.
    pub fn rect([min, max]: [DVec2; 2], fill: Option<Srgba>, width: f64) -> Self {
        let corners = vec![min, min.with_x(max.x), max, min.with_y(max.y), min];
        Self::Path(corners, (width > 0.0).then_some((INK, width)), fill)
    }

    pub fn dot(at: DVec2, radius: f64, fill: Srgba) -> Self {
        let ring = (0..=20)
            .map(|n| at + radius * DVec2::from_angle(f64::from(n) * std::f64::consts::TAU / 20.0));
        Self::Path(ring.collect(), Some((INK, 0.4)), Some(fill))
    }
}
