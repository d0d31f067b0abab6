use bevy::color::{Mix, Srgba};

/// `top` laid over `below`, both with straight alpha.
///
/// Where both are clear the result keeps the colour of `top`, so that filtering across the edge
/// of a picture draws no dark fringe.
#[inline]
pub(super) fn over(top: Srgba, below: Srgba) -> Srgba {
    let alpha = top.alpha + below.alpha * (1.0 - top.alpha);
    let share = if alpha > 0.0 { top.alpha / alpha } else { 1.0 };
    Srgba { alpha, ..below.mix(&top, share) }
}
