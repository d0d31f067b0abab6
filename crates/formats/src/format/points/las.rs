//! ASPRS LAS 1.0 to 1.4, and LAZ.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use bevy_fathom_core::source::{Input, SourceError};
use bevy_math::DVec3;
use las::{PointDataBuilder, Reader};

use super::{Class, Header, Sounding, Take};
use crate::{Result, crs::Crs, format::geotiff::Keys, io::Blob};

const BATCH_POINTS: u64 = 1 << 16;
/// At how many places in a file its colours are looked at.
const PROBES: u64 = 8;

/// Ground, its key points, and the bathymetric bottom.
const GROUND: [u8; 3] = [2, 8, 40];
const NOISE: [u8; 2] = [7, 18];

// The records that name the coordinate system.
const WKT: u16 = 2112;
const KEYS: [u16; 3] = [34735, 34736, 34737];

struct Cursor {
    blob: Blob,
    position: u64,
}

impl Read for Cursor {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.blob.len().saturating_sub(self.position).min(out.len() as u64) as usize;
        if length > 0 {
            let bytes = self.blob.read_blocking(self.position, length).map_err(io::Error::other)?;
            out[..length].copy_from_slice(&bytes);
        }
        self.position += length as u64;
        Ok(length)
    }
}

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::End(by) => self.blob.len().saturating_add_signed(by),
            SeekFrom::Current(by) => self.position.saturating_add_signed(by),
        };
        Ok(self.position)
    }
}

/// The library sets memory aside for whatever lengths a file states, so those are checked first.
fn check_lengths(blob: &Blob) -> Result<()> {
    let number = |offset: u64, bytes: usize| -> Result<u64> {
        let bytes = blob.read_blocking(offset, bytes)?;
        Ok(bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    };
    let (is_extended, points_at) = (number(25, 1)? >= 4 && number(94, 2)? >= 375, number(96, 4)?);
    if is_extended && number(243, 4)? > 0 {
        blob.check_holds(number(number(235, 8)?.saturating_add(20), 8)?)?;
    }
    if number(104, 1)? >= 64 {
        // A writer that could not go back puts the place of the table of chunks at the end.
        let table_at = match number(points_at, 8)? {
            at if at as i64 <= points_at as i64 => number(blob.len() - 8, 8)?,
            at => at,
        };
        return blob.check_holds(number(table_at.saturating_add(4), 4)?);
    }
    let count = number(107, 4)?.max(if is_extended { number(247, 8)? } else { 0 });
    blob.check_holds(count.saturating_mul(number(105, 2)?).saturating_add(points_at))
}

fn describe(own: &las::Header, input: &Input) -> Result<Header> {
    let record = |id: u16| {
        let mut records =
            own.all_vlrs().filter(|record| record.user_id.eq_ignore_ascii_case("LASF_Projection"));
        records.find(|record| record.record_id == id).map_or(&[][..], |record| &record.data)
    };
    let [directory, doubles, text] = KEYS.map(record);
    let keys = Keys {
        directory: directory.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect(),
        doubles: doubles.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect(),
        text: String::from_utf8_lossy(text).into_owned(),
    };
    let format = if own.point_format().is_compressed { "LAZ" } else { "LAS" };
    let mut header = Header { count: own.number_of_points(), ..Header::new(format) };
    let wkt = String::from_utf8_lossy(record(WKT));
    if wkt.contains('[') {
        header.crs = Ok(Some(Crs::parse(&wkt)));
    } else if !directory.is_empty() {
        header.unit_m = keys.vertical_unit_m(input)?;
        header.crs = keys.crs();
        header.crs.iter_mut().flatten().for_each(|crs| crs.vertical = keys.vertical());
    }
    Ok(header)
}

fn open(blob: &Blob) -> las::Result<Reader> {
    Reader::new(BufReader::with_capacity(1 << 18, Cursor { blob: blob.clone(), position: 0 }))
}

/// Many files have eight bits of colour where sixteen are meant to be, or only zeros. Others start with a black edge.
fn brightest(blob: &Blob) -> las::Result<u16> {
    let (mut reader, mut brightest) = (open(blob)?, 0);
    let mut batch = PointDataBuilder::new().for_header(reader.header()).build();
    let (stride, has_color) =
        (reader.header().number_of_points() / PROBES, batch.format().has_color);
    for probe in (0..PROBES).filter(|_| has_color) {
        let is_read = (probe == 0 || reader.seek(probe * stride).is_ok())
            && reader.fill_points(100, &mut batch).is_ok();
        brightest =
            batch.rgb().into_iter().flatten().flat_map(<[u16; 3]>::from).fold(brightest, u16::max);
        if !is_read || brightest > 255 {
            break;
        }
    }
    Ok(brightest)
}

pub(super) fn scan(blob: &Blob, input: &Input, take: &mut Take) -> Result<Header> {
    let damaged = |error: las::Error| SourceError::damaged(format!("it is not valid LAS: {error}"));
    check_lengths(blob)?;
    let (mut reader, mut brightest) =
        (open(blob).map_err(damaged)?, brightest(blob).map_err(damaged)?);
    let mut header = describe(reader.header(), input)?;
    let mut batch = PointDataBuilder::new().for_header(reader.header()).build();
    let batch_points = BATCH_POINTS.min((8 << 20) / batch.record_len() as u64);
    // Where a record says that its point is withheld.
    let withheld = if batch.format().is_extended { 0x04 } else { 0x80 };
    'batches: while reader.fill_points(batch_points, &mut batch).map_err(damaged)? > 0 {
        let colors = || batch.rgb().into_iter().flatten().map(<[u16; 3]>::from);
        brightest = colors().flatten().fold(brightest, u16::max);
        header.has_colors = brightest > 0;
        let shade = |own: u16| if brightest > 255 { own >> 8 } else { own } as u8;
        let mut colors = colors();
        let classes = batch.classification().zip(batch.raw_bytes().chunks(batch.record_len()));
        for (((x, y), z), (class, record)) in batch.x().zip(batch.y()).zip(batch.z()).zip(classes) {
            let class = match () {
                _ if NOISE.contains(&class) || record[15] & withheld != 0 => Class::Noise,
                _ if GROUND.contains(&class) => Class::Ground,
                _ => Class::Other,
            };
            let color = colors.next().unwrap_or_default().map(shade);
            if !take(Sounding { at: DVec3::new(x, y, z), color, class }) {
                break 'batches;
            }
        }
    }
    Ok(header)
}
