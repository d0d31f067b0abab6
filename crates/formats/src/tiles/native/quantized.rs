//! Heights to within a bound that cannot be seen. `docs/formats.md` specifies the bytes.
//!
//! Samples are taken from coarse to fine. Each is predicted from those decoded before it, and only
//! the miss is sent, counted in steps of twice the bound. Ground that is a smooth curve between the
//! data's own cells then costs almost nothing.

use std::io::Read;

use bevy_fathom_core::tree::TEXELS;
use flate2::read::ZlibDecoder;

use super::body::{Body, COUNT, SIDE};
use crate::tiles::packing::{Packing, pack};

/// The bound is the lesser of these shares of the samples' spacing and of the tile's range of heights.
/// The first keeps slopes true, and the second keeps gentle ground true under any exaggeration.
const SPACING_SHARE: f64 = 1.0 / 128.0;
const RANGE_SHARE: f64 = 1.0 / 1_024.0;

/// The bits of a sample's class, besides 1 for the apron and 2 for data.
const BELOW_SEA: u8 = 4;
const AT_SEA_LEVEL: u8 = 8;
/// In place of a code that does not fit a byte.
const LONG: u8 = u8::MAX;

/// Replaces each sample, in the order of the format, by what `georeference` makes of its index, its
/// prediction and its step.
fn walk(tolerance: u8, mut georeference: impl FnMut(usize, i64, i64) -> i64) -> Vec<i32> {
    const LAST: usize = TEXELS as usize;

    let mut values = vec![0i32; COUNT];
    let index = |x: usize, y: usize| (y + 1) * SIDE + x + 1;
    // Coarse samples are few, and all the rest are predicted from them.
    let step_at = |gap: usize| 2 * (i64::from(tolerance) / (gap as i64).min(4)) + 1;

    for (x, y) in [(0, 0), (LAST, 0), (0, LAST), (LAST, LAST)] {
        values[index(x, y)] =
            georeference(index(x, y), values[index(0, 0)].into(), step_at(LAST)) as i32;
    }
    for gap in (0..LAST.ilog2()).rev().map(|power| 1 << power) {
        let step = step_at(gap);
        let mut between = |n: usize, along: usize, by: usize| {
            let at = |n: usize| i64::from(values[n]);
            let (a, b) = (at(n - by), at(n + by));
            let sixteenths = match (along >= 3 * gap, along + 3 * gap <= LAST) {
                (true, true) => 9 * (a + b) - at(n - 3 * by) - at(n + 3 * by),
                (true, false) => 12 * a + 6 * b - 2 * at(n - 3 * by),
                (false, true) => 6 * a + 12 * b - 2 * at(n + 3 * by),
                (false, false) => 8 * (a + b),
            };
            values[n] = georeference(n, (sixteenths + 8) >> 4, step) as i32;
        };
        for y in (0..=LAST).step_by(2 * gap) {
            (gap..LAST).step_by(2 * gap).for_each(|x| between(index(x, y), x, gap));
        }
        for y in (gap..LAST).step_by(2 * gap) {
            (0..=LAST).step_by(gap).for_each(|x| between(index(x, y), y, gap * SIDE));
        }
    }

    let sides = (1..SIDE - 1).flat_map(|y| [(y * SIDE, 1), (y * SIDE + SIDE - 1, -1)]);
    let ends = (0..SIDE).flat_map(|x| [(x, SIDE as isize), (COUNT - SIDE + x, -(SIDE as isize))]);
    for (n, inward) in sides.chain(ends) {
        let [edge, inner] = [1, 2].map(|by| i64::from(values[n.wrapping_add_signed(by * inward)]));
        values[n] = georeference(n, 2 * edge - inner, step_at(1)) as i32;
    }
    values
}

/// `None` if a height is infinite.
pub(super) fn encode(
    heights_m: &[f32],
    is_data: &[bool],
    spacing_m: f64,
) -> Option<std::io::Result<Vec<u8>>> {
    let widen = |(low, high): (f32, f32), &height: &f32| (low.min(height), high.max(height));
    let (low_m, high_m) = heights_m.iter().fold((f32::MAX, f32::MIN), widen);
    let (low_m, high_m) = (f64::from(low_m), f64::from(high_m));
    if high_m.is_infinite() || low_m.is_infinite() {
        return None;
    }
    let bound_m = (spacing_m * SPACING_SHARE).min((high_m - low_m).max(0.0) * RANGE_SHARE);
    // Heights are whole numbers of a unit, and few enough of it for `f32` to hold them exactly.
    let least_m = (high_m.max(-low_m) * f64::from(f32::EPSILON) / 2.0).max(1e-9);
    let exponent = (bound_m / 64.0).max(least_m).log2().ceil() as i8;
    let unit_m = f64::from(exponent).exp2();
    let tolerance = (bound_m / unit_m - 0.5) as u8;

    let (mut codes, mut long) = (Vec::with_capacity(COUNT), Vec::new());
    walk(tolerance, |n, predicted, step| {
        if heights_m[n].is_nan() {
            codes.push(0);
            return predicted;
        }
        let miss = (f64::from(heights_m[n]) / unit_m).round() as i64 - predicted;
        let steps = (miss + step / 2).div_euclid(step);
        let code = (steps << 1 ^ steps >> 63) as u64;
        codes.push(code.min(LONG.into()) as u8);
        if code >= LONG.into() {
            long.extend((steps as i32).to_le_bytes());
        }
        predicted + steps * step
    });
    let class = |(&height_m, &is_data): (&f32, &bool)| {
        u8::from(!height_m.is_nan()) << u8::from(is_data)
            | (BELOW_SEA * u8::from(height_m < 0.0))
            | (AT_SEA_LEVEL * u8::from(height_m == 0.0))
    };
    let classes: Vec<u8> = heights_m.iter().zip(is_data).map(class).collect();
    // Each level of detail has misses of its own size, and so codes of its own.
    let [coarse, fine] = [33 * 33, 65 * 65];
    let parts = [&classes, &codes[..coarse], &codes[coarse..fine], &codes[fine..], &long];
    let packed = pack(Packing::Noise, &parts[..parts.len() - usize::from(long.is_empty())]);
    Some(packed.map(|packed| [&[exponent.cast_unsigned(), tolerance][..], &packed].concat()))
}

pub(super) fn decode(body: &[u8]) -> Option<Body> {
    let (&[exponent, tolerance], packed) = body.split_first_chunk()?;
    let mut planes = Vec::with_capacity(2 * COUNT);
    ZlibDecoder::new(packed).take(6 * COUNT as u64).read_to_end(&mut planes).ok()?;
    let (classes, rest) = planes.split_at_checked(COUNT)?;
    let (codes, long) = rest.split_at_checked(COUNT)?;
    if long.len() != 4 * codes.iter().filter(|&&code| code == LONG).count() {
        return None;
    }
    let (mut codes, mut long) = (codes.iter(), long.as_chunks().0.iter());
    let values = walk(tolerance, |_, predicted, step| {
        let steps = match codes.next().copied().unwrap_or(0) {
            LONG => long.next().map_or(0, |bytes| i32::from_le_bytes(*bytes)),
            code => i32::from(code >> 1) ^ -i32::from(code & 1),
        };
        predicted + i64::from(steps) * step
    });
    let unit_m = f64::from(exponent.cast_signed()).exp2() as f32;
    let height_m = |(&value, &class): (&i32, &u8)| match class {
        0 => f32::NAN,
        _ if class & AT_SEA_LEVEL != 0 => 0.0,
        _ if class & BELOW_SEA != 0 => value.min(-1) as f32 * unit_m,
        _ => value.max(1) as f32 * unit_m,
    };
    Some(Body::Heights {
        heights_m: values.iter().zip(classes).map(height_m).collect(),
        is_data: classes.iter().map(|&class| class & 2 != 0).collect(),
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn swell(n: usize) -> f32 {
        ((n % SIDE) as f32 / 20.0).sin() * ((n / SIDE) as f32 / 27.0).cos()
    }

    proptest! {
        #![proptest_config(bevy_fathom_core::testing::seeded(60))]

        #[test]
        fn heights_come_back_within_the_bound_and_on_their_own_side_of_the_shore(
            (mean_m, size_m) in (prop_oneof![Just(0.0), -11e3..9e3f32], -4.0..4.0f32),
            odd in prop::collection::vec(prop_oneof![Just(f32::NAN), Just(0.0), -9e3..9e3f32], 0..9),
            (every, spacing_m) in (1..900usize, -3.0..5.0f64),
        ) {
            let (size_m, spacing_m) = (10f32.powf(size_m), 10f64.powf(spacing_m));
            let sent: Vec<f32> = (0..COUNT)
                .map(|n| odd.get(n / every % 40).copied().unwrap_or(mean_m + size_m * swell(n)))
                .collect();
            let marks: Vec<bool> = sent.iter().map(|height_m| *height_m > -5.0).collect();
            let bytes = encode(&sent, &marks, spacing_m).unwrap().unwrap();
            let Some(Body::Heights { heights_m, is_data }) = decode(&bytes) else { panic!() };
            prop_assert_eq!(is_data, marks);

            let [low_m, high_m] = [f32::min, f32::max].map(|pick| sent.iter().copied().fold(f32::NAN, pick));
            let bound_m = (spacing_m as f32 / 128.0).min((high_m - low_m) / 1_024.0);
            let bound_m = bound_m.max(high_m.max(-low_m) * f32::EPSILON);
            for (sent_m, got_m) in sent.iter().zip(heights_m) {
                prop_assert_eq!(sent_m.partial_cmp(&0.0), got_m.partial_cmp(&0.0));
                prop_assert!(sent_m.is_nan() || (sent_m - got_m).abs() <= bound_m, "{sent_m} {got_m}");
            }
        }

        #[test]
        fn any_numbers_at_all_decode_without_a_panic(head: [u8; 2], fill: [u8; 7], long: i32) {
            let planes: Vec<u8> = fill.into_iter().cycle().take(2 * COUNT).collect();
            let planes = [&planes[..COUNT + 99], &[LONG; COUNT - 99]].concat();
            let count = planes[COUNT..].iter().filter(|&&code| code == LONG).count();
            let packed = pack(Packing::Zlib, &[&planes, &long.to_le_bytes().repeat(count)]).unwrap();
            prop_assert!(decode(&[&head[..], &packed].concat()).is_some());
        }
    }

    #[test]
    fn level_ground_is_exact_and_smooth_ground_takes_under_a_bit_a_sample() {
        let level = encode(&[-1_234.567; COUNT], &[true; COUNT], 10.0).unwrap().unwrap();
        let Some(Body::Heights { heights_m, .. }) = decode(&level) else { panic!() };
        assert!(heights_m.iter().all(|&height_m| height_m == -1_234.567));
        let smooth: Vec<f32> = (0..COUNT).map(|n| 300.0 * swell(n) - 900.0).collect();
        assert!(encode(&smooth, &[true; COUNT], 10.0).unwrap().unwrap().len() < COUNT / 8);
    }
}
