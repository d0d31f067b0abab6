//! Deflate for tiles, which are packed by the thousand.
//!
//! Each thread keeps its compressors. One made for each tile is 300 KB of aligned memory, which
//! glibc cannot use again while the tile that was allocated beside it stays in a cache.

use std::{cell::RefCell, io};

use zlib_rs::{Deflate, DeflateConfig, DeflateFlush, Status, Strategy, compress_bound};

#[derive(Clone, Copy)]
pub enum Packing {
    /// Zlib for what repeats in runs alone, as the steps between heights do. It is quicker than
    /// a search for matches, and finds about as much.
    Noise,
    Zlib,
    Gzip,
}

/// Each of the parts gets codes of its own.
pub fn pack(packing: Packing, parts: &[&[u8]]) -> io::Result<Vec<u8>> {
    thread_local! {
        static PACKERS: RefCell<([Option<Deflate>; 3], Vec<u8>)> = RefCell::default();
    }

    PACKERS.with_borrow_mut(|(packers, room)| {
        let packer = packers[packing as usize].get_or_insert_with(|| {
            let usual = DeflateConfig { level: 3, ..DeflateConfig::default() };
            Deflate::new_with_config(match packing {
                Packing::Noise => DeflateConfig { strategy: Strategy::Rle, ..usual },
                Packing::Zlib => usual,
                Packing::Gzip => DeflateConfig { window_bits: usual.window_bits + 16, ..usual },
            })
        });
        packer.reset();
        room.resize(
            parts.iter().map(|part| compress_bound(part.len()) + 32).sum::<usize>().max(room.len()),
            0,
        );
        let mut status = Status::Ok;
        for (part, left) in parts.iter().zip((0..parts.len()).rev()) {
            let (flush, at) = (
                if left == 0 { DeflateFlush::Finish } else { DeflateFlush::Block },
                packer.total_out() as usize,
            );
            status = packer
                .compress(part, &mut room[at..], flush)
                .map_err(|error| io::Error::other(error.as_str()))?;
        }
        match status {
            Status::StreamEnd => Ok(room[..packer.total_out() as usize].to_vec()),
            _ => Err(io::Error::other("the bytes grew as they were packed")),
        }
    })
}

/// A square PNG of RGB or RGBA, with Paeth's filter on every row.
pub fn png<const N: usize>(pixels: &[[u8; N]], packing: Packing) -> io::Result<Vec<u8>> {
    let (side, bytes) = (pixels.len().isqrt(), pixels.as_flattened());
    let (mut filtered, blank) = (Vec::with_capacity(bytes.len() + side), vec![0; side * N]);
    let rows = bytes.chunks_exact(side * N);
    for (row, above) in rows.clone().zip(std::iter::once(&blank[..]).chain(rows)) {
        filtered.push(4);
        filtered.extend((0..N).map(|n| row[n].wrapping_sub(above[n])));
        let around = row.iter().zip(&above[N..]).zip(above);
        filtered.extend(
            row[N..]
                .iter()
                .zip(around)
                .map(|(own, ((&left, &up), &corner))| own.wrapping_sub(paeth(left, up, corner))),
        );
    }
    let side = (side as u32).to_be_bytes();
    let header = [&side[..], &side, &[8, if N == 3 { 2 } else { 6 }, 0, 0, 0]].concat();
    let data = pack(packing, &[&filtered])?;
    let mut png = Vec::with_capacity(57 + data.len());
    png.extend(b"\x89PNG\r\n\x1A\n");
    for (name, content) in [(b"IHDR", &header[..]), (b"IDAT", &data), (b"IEND", &[])] {
        png.extend((content.len() as u32).to_be_bytes());
        let start = png.len();
        png.extend(name);
        png.extend(content);
        png.extend(crc32fast::hash(&png[start..]).to_be_bytes());
    }
    Ok(png)
}

#[inline]
fn paeth(left: u8, up: u8, corner: u8) -> u8 {
    let [from_left, from_up] = [up, left].map(|other| i16::from(other) - i16::from(corner));
    let (a, b, c) = (from_left.abs(), from_up.abs(), (from_left + from_up).abs());
    let other = if b <= c { up } else { corner };
    if a <= b.min(c) { left } else { other }
}
