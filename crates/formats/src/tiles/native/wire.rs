//! The bytes of one of our own tiles. `docs/formats.md` specifies them.

use std::io::Read;

use bevy_fathom_core::{
    source::{Coverage, SourceError},
    tree::TEXELS,
};
use bevy_math::UVec2;
use flate2::read::ZlibDecoder;

use super::{
    body::{Body, COUNT, SIDE},
    quantized,
};
use crate::{
    Result,
    format::picture,
    tiles::{
        Key,
        packing::{Packing, pack, png},
    },
};

const MAGIC: &[u8; 4] = b"FTIL";
/// Version 2 added quantized heights. Other tiles are still written as version 1.
const VERSION: u8 = 2;
const QUANTIZED: u8 = 3;
const HEADER_BYTES: usize = 24;
const HIGHEST_ORDER: u8 = 3;

#[derive(Clone, Debug, PartialEq)]
pub struct WireTile {
    pub key: Key,
    pub coverage: Coverage,
    pub body: Body,
}

impl WireTile {
    /// Given the samples' spacing, heights are quantized to suit it. Else they are exact.
    pub fn encode(&self, spacing_m: Option<f64>) -> std::io::Result<Vec<u8>> {
        let (kind, body) = match &self.body {
            Body::Empty => (0, Vec::new()),
            Body::Heights { heights_m, is_data } => {
                match spacing_m
                    .and_then(|spacing_m| quantized::encode(heights_m, is_data, spacing_m))
                {
                    Some(body) => (QUANTIZED, body?),
                    None => (1, pack_heights(heights_m, is_data)?),
                }
            }
            Body::Colors { pixels, .. } => (2, png(pixels, Packing::Zlib)?),
        };
        let coverage = match self.coverage {
            Coverage::None => 0,
            Coverage::Full { .. } => 2,
            _ => 1,
        };
        let mut bytes = [
            &MAGIC[..],
            &[if kind == QUANTIZED { VERSION } else { 1 }, kind, coverage, self.key.zoom],
            &self.key.x.to_le_bytes(),
            &self.key.y.to_le_bytes(),
            &self.coverage.spacing_m().to_le_bytes(),
            &body,
        ]
        .concat();
        bytes.reserve_exact(4);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// `key` is the tile that was asked for.
    pub fn decode(bytes: &[u8], key: Key) -> Result<Self> {
        let parts = bytes.split_last_chunk::<4>().filter(|_| bytes.starts_with(MAGIC));
        let Some((checked, sum)) = parts.filter(|(checked, _)| checked.len() >= HEADER_BYTES)
        else {
            return Err(SourceError::damaged("it is truncated, or is not a fathom tile"));
        };
        let (header, body) = checked.split_at(HEADER_BYTES);
        if crc32fast::hash(checked) != u32::from_le_bytes(*sum) {
            return Err(SourceError::damaged("it is truncated or damaged: its checksum is wrong"));
        }
        if header[4] > VERSION {
            return Err(super::too_new(header[4].into(), VERSION.into()));
        }
        let [x, y] = [2, 3].map(|n| u32::from_le_bytes(header.as_chunks().0[n]));
        let own = Key { zoom: header[7], x, y };
        if own != key {
            return Err(SourceError::damaged(format!("tile {own} came in its place")));
        }
        let spacing_m = f64::from_le_bytes(header.as_chunks().0[2]);
        let coverage = match header[6] {
            0 => Coverage::None,
            1 if spacing_m >= 0.0 => Coverage::Partial { spacing_m },
            2 if spacing_m >= 0.0 => Coverage::Full { spacing_m },
            _ => return Err(malformed()),
        };
        let body = match header[5] {
            0 => Body::Empty,
            1 => unpack_heights(body).ok_or_else(malformed)?,
            2 => unpack_colors(body)?,
            QUANTIZED => quantized::decode(body).ok_or_else(malformed)?,
            _ => return Err(malformed()),
        };
        Ok(Self { key, coverage, body })
    }
}

fn malformed() -> SourceError {
    SourceError::damaged("it is malformed, though its checksum is right")
}

/// Turns a float's bits into an integer of the same order, and back.
fn ordered(bits: i32) -> i32 {
    bits ^ (bits >> 31) & i32::MAX
}

/// Replaces each number by its step from the one above, and then from the one to its left.
fn differentiate(numbers: &[i32]) -> Vec<i32> {
    let mut down = numbers[..SIDE].to_vec();
    down.extend(numbers[SIDE..].iter().zip(numbers).map(|(own, above)| own.wrapping_sub(*above)));
    let mut across = Vec::with_capacity(COUNT);
    for row in down.chunks_exact(SIDE) {
        across.push(row[0]);
        across.extend(row[1..].iter().zip(row).map(|(own, left)| own.wrapping_sub(*left)));
    }
    across
}

fn integrate(numbers: &mut [i32]) {
    let mut above = [0i32; SIDE];
    for row in numbers.chunks_exact_mut(SIDE) {
        let mut sum = 0i32;
        for (number, above) in row.iter_mut().zip(&mut above) {
            sum = sum.wrapping_add(*number);
            *above = above.wrapping_add(sum);
            *number = *above;
        }
    }
}

fn pack_heights(heights_m: &[f32], is_data: &[bool]) -> std::io::Result<Vec<u8>> {
    // A hole repeats the last height, which costs least.
    let mut last = 0;
    let filled = heights_m.iter().map(|height_m| {
        last = if height_m.is_nan() { last } else { ordered(height_m.to_bits().cast_signed()) };
        last
    });
    let mut steps = differentiate(&filled.collect::<Vec<_>>());
    // The smoother the ground, the more often it pays to do that again.
    let bits =
        |steps: &[i32]| -> u32 { steps.iter().map(|step| (step.unsigned_abs() | 1).ilog2()).sum() };
    let (mut order, mut least) = (1, bits(&steps));
    while order < HIGHEST_ORDER && least > 0 {
        let next = differentiate(&steps);
        let cost = bits(&next);
        if cost >= least {
            break;
        }
        (steps, least, order) = (next, cost, order + 1);
    }

    let class =
        |(height_m, &is_data): (&f32, &bool)| u8::from(!height_m.is_nan()) << u8::from(is_data);
    let classes: Vec<u8> = heights_m.iter().zip(is_data).map(class).collect();
    let [a, b, c, d] = [24, 16, 8, 0].map(|shift| {
        steps.iter().map(|step| ((step << 1 ^ step >> 31) >> shift) as u8).collect::<Vec<_>>()
    });
    Ok([&[order][..], &pack(Packing::Noise, &[&classes, &a, &b, &c, &d])?].concat())
}

fn unpack_heights(body: &[u8]) -> Option<Body> {
    let (&order, packed) = body.split_first().filter(|(order, _)| **order <= HIGHEST_ORDER)?;
    let mut planes = vec![0; 5 * COUNT];
    ZlibDecoder::new(packed).read_exact(&mut planes).ok()?;
    let (classes, planes) = planes.split_at(COUNT);
    let step = |n: usize| {
        let code = u32::from_be_bytes([0, 1, 2, 3].map(|plane| planes[plane * COUNT + n]));
        (code >> 1 ^ (code & 1).wrapping_neg()).cast_signed()
    };
    let mut numbers: Vec<i32> = (0..COUNT).map(step).collect();
    (0..order).for_each(|_| integrate(&mut numbers));
    let height_m = |(&number, &class): (&i32, &u8)| match class {
        0 => f32::NAN,
        _ => f32::from_bits(ordered(number).cast_unsigned()),
    };
    Some(Body::Heights {
        heights_m: numbers.iter().zip(classes).map(height_m).collect(),
        is_data: classes.iter().map(|&class| class == 2).collect(),
    })
}

fn unpack_colors(body: &[u8]) -> Result<Body> {
    let check = |UVec2 { x, y }| {
        (x == y && (2..=TEXELS + 1).contains(&x)).then_some(()).ok_or_else(malformed)
    };
    let decoded = picture::decode(body, check)?;
    Ok(Body::Colors { side: decoded.width() as usize, pixels: picture::pixels(decoded) })
}

#[cfg(test)]
mod tests {
    use bevy_fathom_core::source::SourceErrorKind;
    use proptest::prelude::*;

    use super::*;

    const KEY: Key = Key { zoom: 5, x: 3, y: 9 };

    fn tile(height_m: impl Fn(usize) -> f32) -> WireTile {
        let heights_m: Vec<f32> = (0..COUNT).map(height_m).collect();
        let is_data = heights_m.iter().map(|height_m| *height_m > 1.0).collect();
        WireTile {
            key: KEY,
            coverage: Coverage::Partial { spacing_m: 47.5 },
            body: Body::Heights { heights_m, is_data },
        }
    }

    fn swell(n: usize) -> f32 {
        900.0 * ((n % SIDE) as f32 / 40.0).sin() * ((n / SIDE) as f32 / 55.0).cos()
    }

    proptest! {
        #![proptest_config(bevy_fathom_core::testing::seeded(24))]

        #[test]
        fn heights_come_back_bit_for_bit(odd in prop::collection::vec(any::<u32>(), 0..40), every in 1..900usize) {
            let sent = tile(|n| odd.get(n / every % 60).map_or(swell(n), |&bits| f32::from_bits(bits)));
            let received = WireTile::decode(&sent.encode(None).unwrap(), KEY).unwrap();
            // Unlike `==`, this tells the two zeros apart and takes NaN for NaN.
            prop_assert!(format!("{sent:?}") == format!("{received:?}"), "they differ");
        }

        #[test]
        fn damage_is_refused_and_never_panics(at in any::<prop::sample::Index>(), flip in 1..=255u8, is_exact: bool) {
            let mut bytes = tile(swell).encode((!is_exact).then_some(10.0)).unwrap();
            let end = bytes.len() - 4;
            prop_assert!(WireTile::decode(&bytes[..at.index(end + 4)], KEY).is_err());
            bytes[at.index(end)] ^= flip;
            prop_assert_eq!(WireTile::decode(&bytes, KEY).unwrap_err().kind(), SourceErrorKind::Damaged);
            let sum = crc32fast::hash(&bytes[..end]);
            bytes[end..].copy_from_slice(&sum.to_le_bytes());
            _ = WireTile::decode(&bytes, KEY);
        }
    }

    #[test]
    fn smooth_ground_packs_to_under_half() {
        assert!(tile(swell).encode(None).unwrap().len() < COUNT * size_of::<f32>() / 2);
    }

    #[test]
    fn another_tile_and_a_later_version_are_named() {
        let mut bytes = WireTile { body: Body::Empty, ..tile(swell) }.encode(None).unwrap();
        let error = WireTile::decode(&bytes, Key { x: 4, ..KEY }).unwrap_err();
        assert!(error.to_string().contains("5/3/9"), "{error}");
        bytes.truncate(HEADER_BYTES);
        bytes[4] = 3;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let error = WireTile::decode(&bytes, KEY).unwrap_err();
        assert!(error.to_string().contains("version 3"), "{error}");
    }
}
