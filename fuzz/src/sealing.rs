//! The checksums and the compression of our own formats, which no mutation would get past.

use std::{borrow::Cow, io::Write, ops::Range};

use flate2::{Compression, write::ZlibEncoder};

use crate::folder::split;

fn zlib(bytes: &[u8]) -> Vec<u8> {
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::none());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn with_sum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// One of our tiles, from one with no checksum whose heights are not packed. Anything else stays.
pub fn tile(bytes: &[u8]) -> Cow<'_, [u8]> {
    const PLANES_BYTES: usize = 5 * 131 * 131;
    match bytes.split_at_checked(25) {
        _ if !bytes.starts_with(b"FTIL") => bytes.into(),
        Some((header, planes @ [_, ..])) if header[5] == 1 => {
            let planes = planes.repeat(PLANES_BYTES.div_ceil(planes.len()));
            with_sum([header, &zlib(&planes)].concat()).into()
        }
        _ => with_sum(bytes.to_vec()).into(),
    }
}

/// Mends the checksum of each whole record of a bake's journal.
pub fn journal(mut rest: &[u8]) -> Vec<u8> {
    let mut sealed = Vec::new();
    while let Some(&[.., a, b, c, d]) = rest.first_chunk::<12>()
        && let Some(record) = rest.split_off(..16 + u32::from_le_bytes([a, b, c, d]) as usize)
    {
        sealed.extend(with_sum(record[..record.len() - 4].to_vec()));
    }
    [&sealed, rest].concat()
}

/// Where the content of a streaming mesh's first block lies, if all of the block is there.
pub fn block(bytes: &[u8]) -> Option<Range<usize>> {
    let start = 1 + bytes.iter().take(5).position(|&byte| byte < 0x80)?;
    let code = bytes[..start].iter().rfold(0, |code, &byte| code << 7 | usize::from(byte & 0x7F));
    Some(start..start + (code >> 2)).filter(|content| content.end + 4 <= bytes.len())
}

/// A streaming mesh, from a line of JSON for its head and then its other blocks.
pub fn mesh(bytes: &[u8]) -> Vec<u8> {
    let Some((head, mut rest)) = split(bytes, b"\n").filter(|_| bytes.starts_with(b"{")) else {
        return bytes.to_vec();
    };
    let (head, mut frame) = (zlib(head), Vec::new());
    let mut code = head.len() << 2;
    while code >= 0x80 {
        frame.push(code as u8 | 0x80);
        code >>= 7;
    }
    let mut blocks = vec![with_sum([frame, vec![code as u8], head].concat())];
    while let Some(content) = block(rest) {
        blocks.push(with_sum(rest[..content.end].to_vec()));
        rest = &rest[content.end + 4..];
    }
    let base_bytes = 9 + blocks.iter().take(2).map(Vec::len).sum::<usize>() as u32;
    [b"\x89FSM\x01", &base_bytes.to_le_bytes()[..], &blocks.concat(), rest].concat()
}
