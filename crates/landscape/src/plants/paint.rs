//! Paints textures stroke by stroke.

use bevy_color::Srgba;
use bevy_math::{UVec2, Vec2, Vec3};

use super::Chance;
use crate::Picture;

/// Foliage takes this much of a plant's picture from the left, and bark the strip beyond it.
pub(super) const FOLIAGE_WIDTH: f32 = 0.86;
pub(super) const BARK: [f32; 2] = [0.9, 0.98];

/// A colour from its sRGB bytes.
pub(super) fn rgb(red: u8, green: u8, blue: u8) -> Vec3 {
    Vec3::from([red, green, blue].map(|code| Srgba::gamma_function(f32::from(code) / 255.0)))
}

impl Picture {
    /// Paints from one point to another, which run from 0 to 1 across the foliage. `half_width` is a
    /// function of the share of the way, and `color` of that and of the side, from -1 to 1.
    pub(super) fn stroke(
        &mut self,
        [from, to]: [Vec2; 2],
        half_width: impl Fn(f32) -> f32,
        color: impl Fn(f32, f32) -> Vec3,
    ) {
        let scale = self.size.as_vec2() * Vec2::new(FOLIAGE_WIDTH, 1.0);
        let margin =
            [0.0, 0.3, 0.5, 1.0].map(&half_width).into_iter().fold(0.0, f32::max) * 1.2 + 0.004;
        let first = ((from.min(to) - margin) * scale).max(Vec2::ONE).as_uvec2();
        let last = ((from.max(to) + margin) * scale).min(scale - 2.0).as_uvec2();
        let (way, length) = (to - from).normalize_and_length();
        for (x, y) in (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| (x, y))) {
            let point = (UVec2::new(x, y).as_vec2() + 0.5) / scale - from;
            let (along, aside) = (point.dot(way) / length, way.perp_dot(point));
            if !(0.0..=1.0).contains(&along) {
                continue;
            }
            let width = half_width(along);
            let alpha = ((width - aside.abs()) * scale.y + 0.5).min(1.0);
            if alpha > 0.0 {
                let texel = &mut self.texels[(y * self.size.x + x) as usize];
                let total = alpha + texel.w * (1.0 - alpha);
                let own = color(along, (aside / width.max(1e-6)).clamp(-1.0, 1.0));
                *texel = texel.truncate().lerp(own, alpha / total).extend(total);
            }
        }
    }

    /// A line of one colour that tapers.
    pub(super) fn stem(&mut self, ends: [Vec2; 2], [first, last]: [f32; 2], color: Vec3) {
        self.stroke(ends, |along| first + (last - first) * along, |_, _| color);
    }

    /// Pointed at both ends, and folded along its midrib. `width` is a share of its length.
    pub(super) fn leaf(&mut self, ends: [Vec2; 2], width: f32, color: Vec3) {
        let half = 0.5 * width * ends[0].distance(ends[1]);
        self.stroke(
            ends,
            |along| half * 2.6 * along.sqrt() * (1.0 - along),
            |along, side| color * (0.85 + 0.3 * along) * (1.0 + 0.13 * side.signum()),
        );
    }

    /// Fills the strip for bark with furrows that run up it. It is all but clear, since only leaves are
    /// cut out by their alpha, and it must not bleed into theirs.
    pub(super) fn bark(&mut self, color: Vec3, chance: &mut Chance) {
        let first = ((FOLIAGE_WIDTH + 0.02) * self.size.x as f32) as usize;
        let mut shades = vec![0.0; self.size.x as usize - first];
        for row in self.texels.chunks_exact_mut(self.size.x as usize) {
            let mut beside = 0.0;
            for (texel, shade) in row[first..].iter_mut().zip(&mut shades) {
                *shade = 0.72 * *shade + 0.2 * beside + chance.about(0.3);
                beside = *shade;
                *texel = (color * (2.1 * *shade).exp2()).extend(0.02);
            }
        }
    }
}

/// A shade of a colour, lighter and yellower or darker and bluer.
pub(super) fn varied(color: Vec3, reach: f32, chance: &mut Chance) -> Vec3 {
    let (light, yellow) = (chance.about(reach).exp2(), chance.about(0.3 * reach));
    color * light * Vec3::new(1.0 + yellow, 1.0, 1.0 - 0.5 * yellow)
}
