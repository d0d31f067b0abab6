//! The vertices of a Stanford PLY file. The reader of meshes holds a whole file in memory, at a
//! hundred bytes a vertex, so a cloud cannot use it.

use bevy_fathom_core::{
    files::{Lines, decode_text},
    source::SourceError,
};
use bevy_math::DVec3;

use super::{Header, Sounding, Take, TextParts};
use crate::{Result, io::Blob};

const MAX_HEADER_BYTES: u64 = 1 << 18;
const END: &str = "end_header";
const FIELDS: [&str; 6] = ["x", "y", "z", "red", "green", "blue"];

#[derive(Clone, Copy, PartialEq)]
enum Number {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

impl Number {
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "char" | "int8" => Self::Signed(1),
            "short" | "int16" => Self::Signed(2),
            "int" | "int32" => Self::Signed(4),
            "uchar" | "uint8" => Self::Unsigned(1),
            "ushort" | "uint16" => Self::Unsigned(2),
            "uint" | "uint32" => Self::Unsigned(4),
            "float" | "float32" => Self::Float(4),
            "double" | "float64" => Self::Float(8),
            _ => return None,
        })
    }

    fn bytes(self) -> usize {
        let (Self::Signed(bytes) | Self::Unsigned(bytes) | Self::Float(bytes)) = self;
        bytes
    }

    fn read(self, record: &[u8], is_big_endian: bool) -> f64 {
        let (bytes, add) =
            (record[..self.bytes()].iter(), |bits, &byte| bits << 8 | u64::from(byte));
        let bits = if is_big_endian { bytes.fold(0, add) } else { bytes.rev().fold(0, add) };
        match self {
            Self::Signed(bytes) => ((bits << (64 - 8 * bytes)) as i64 >> (64 - 8 * bytes)) as f64,
            Self::Unsigned(_) => bits as f64,
            Self::Float(4) => f32::from_bits(bits as u32).into(),
            Self::Float(_) => f64::from_bits(bits),
        }
    }

    /// The value of a colour at its brightest.
    fn white(self) -> f64 {
        match self {
            Self::Float(_) => 1.0,
            Self::Unsigned(2) => 65_535.0,
            _ => 255.0,
        }
    }
}

#[derive(Clone, Copy)]
struct Field {
    column: usize,
    offset: usize,
    number: Number,
}

#[derive(Default)]
struct Vertices {
    /// `None` for text.
    is_big_endian: Option<bool>,
    count: u64,
    record_bytes: usize,
    /// In the order of [`FIELDS`].
    fields: [Option<Field>; 6],
}

pub(in crate::format) fn is_ply(text: &str) -> bool {
    text.trim_start().split(['\n', '\r']).next().is_some_and(|first| first.trim() == "ply")
}

fn header_words(text: &str) -> impl Iterator<Item = Vec<&str>> {
    text.split(END)
        .take(1)
        .flat_map(|header| header.split(['\n', '\r']))
        .map(|line| line.split_whitespace().collect())
}

pub(super) fn has_faces(text: &str) -> bool {
    header_words(text)
        .any(|words| matches!(words[..], ["element", "face" | "tristrips", count] if count != "0"))
}

fn invalid(cause: impl std::fmt::Display) -> SourceError {
    SourceError::damaged(format!("it is not valid PLY: {cause}"))
}

impl Vertices {
    fn described(text: &str) -> Result<Self> {
        let (mut vertices, mut is_within, mut column) = (Self::default(), false, 0);
        for words in header_words(text) {
            match words[..] {
                ["format", name, ..] => {
                    vertices.is_big_endian = (name != "ascii").then(|| name.contains("big"))
                }
                ["element", "vertex", count] => {
                    vertices.count =
                        count.parse().map_err(|_| invalid("its count of vertices is no number"))?;
                    is_within = true;
                }
                ["element", ..] if is_within => break,
                ["element", name, count] if count != "0" => {
                    return Err(SourceError::unsupported(format!(
                        "its vertices must come before its {name:.40}"
                    )));
                }
                ["property", kind, name, ..] if is_within => {
                    let number = Number::named(kind)
                        .ok_or_else(|| invalid(format!("a vertex has a {kind:.40}")))?;
                    let name = name.trim_start_matches("diffuse_");
                    if let Some(n) = FIELDS.iter().position(|own| own.eq_ignore_ascii_case(name)) {
                        vertices.fields[n] =
                            Some(Field { column, offset: vertices.record_bytes, number });
                    }
                    (column, vertices.record_bytes) =
                        (column + 1, vertices.record_bytes + number.bytes());
                }
                _ => {}
            }
        }
        match vertices.fields {
            [Some(_), Some(_), Some(_), ..] => Ok(vertices),
            _ => Err(invalid("its vertices have no x, y and z")),
        }
    }

    fn point(&self, value: impl Fn(Field) -> Option<f64>) -> Option<Sounding> {
        let [x, y, z] = [0, 1, 2].map(|n| value(self.fields[n]?));
        let shade =
            |field: Field| Some((255.0 * value(field)? / field.number.white()).round() as u8);
        let color = [3, 4, 5].map(|n| self.fields[n].and_then(shade).unwrap_or(255));
        Some(Sounding { color, ..Sounding::at(DVec3::new(x?, y?, z?)) })
    }

    fn scan_text(&self, blob: &Blob, take: &mut Take) -> Result<()> {
        let (mut left, mut is_header) = (self.count, true);
        for part in TextParts::new(blob, 0) {
            let part = part?;
            let lines: Lines = part.lines();
            let mut words = Vec::new();
            for (number, line) in lines.filter(|(_, line)| !line.trim().is_empty()) {
                if is_header {
                    is_header = line.trim() != END;
                    continue;
                }
                words.clear();
                words.extend(line.split_whitespace());
                let point = self.point(|field| fast_float2::parse(words.get(field.column)?).ok());
                if left == 0
                    || !take(point.ok_or_else(|| invalid(format!("line {number} is no vertex")))?)
                    || left == 1
                {
                    return Ok(());
                }
                left -= 1;
            }
        }
        Err(SourceError::damaged(format!(
            "the file is truncated: it lacks {left} of its {} points; copy it again",
            self.count
        )))
    }

    fn scan_binary(&self, blob: &Blob, start: u64, take: &mut Take) -> Result<()> {
        let (record_bytes, is_big_endian) = (self.record_bytes, self.is_big_endian == Some(true));
        let end = self.count.saturating_mul(record_bytes as u64).saturating_add(start);
        blob.check_holds(end)?;
        let part_bytes = (1_usize << 20).next_multiple_of(record_bytes);
        for offset in (start..end).step_by(part_bytes) {
            let part =
                blob.read_blocking(offset, (end - offset).min(part_bytes as u64) as usize)?;
            let mut points = part.chunks_exact(record_bytes).filter_map(|record| {
                self.point(|field| Some(field.number.read(&record[field.offset..], is_big_endian)))
            });
            if !points.all(&mut *take) {
                break;
            }
        }
        Ok(())
    }
}

pub(super) fn scan(blob: &Blob, take: &mut Take) -> Result<Header> {
    let start = blob.read_blocking(0, blob.len().min(MAX_HEADER_BYTES) as usize)?;
    let end =
        start.windows(END.len()).position(|word| word == END.as_bytes()).map(|at| at + END.len());
    let vertices = Vertices::described(&decode_text(&start[..end.unwrap_or(start.len())]))?;
    if vertices.is_big_endian.is_some() {
        let end = end.ok_or_else(|| invalid("its header has no end"))?;
        vertices.scan_binary(
            blob,
            (end + 1 + usize::from(start[end..].starts_with(b"\r\n"))) as u64,
            take,
        )?;
    } else {
        vertices.scan_text(blob, take)?;
    }
    Ok(Header {
        has_colors: vertices.fields[3].is_some(),
        count: vertices.count,
        ..Header::new("PLY")
    })
}
