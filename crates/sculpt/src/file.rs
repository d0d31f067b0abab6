//! A canvas's file, which `docs/formats.md` describes. Its index is read at once, and its pages as they are needed.

use std::{
    fs::File,
    io::{self, BufWriter, Read, Seek, SeekFrom, Write},
    path::Path,
    sync::Arc,
};

use bevy_fathom_core::{
    files::Draft,
    geo::Ellipsoid,
    source::SourceError,
    tree::{Face, Shape, TileId},
};
use flate2::{Compression, read::ZlibDecoder, write::ZlibEncoder};
use serde::{Deserialize, Serialize};

use crate::{
    Canvas, Hole, Opening, Result, Spline, Stamp,
    canvas::EVERYWHERE,
    course::Course,
    raster::{Channel, Content, Key, Page, Plane, Span, Store, packed},
    stroke::Basin,
};

const MAGIC: &[u8; 8] = b"FATHSCLP";
const VERSION: u32 = 1;
/// The magic, the version, and the length of the packed index.
const HEADER: u64 = 16;
const MAX_INDEX_BYTES: u64 = 256 << 20;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Index {
    shape: Option<StoredShape>,
    /// With the heights of those that follow the ground.
    splines: Vec<(u64, Spline, Vec<f32>)>,
    holes: Vec<(u64, Hole)>,
    lakes: Vec<(u64, Basin)>,
    stamps: Vec<(u64, Stamp)>,
    pages: Vec<StoredPage>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredShape {
    Flat(f64),
    Planet([f64; 2]),
}

/// The channel, face, level, whether it is a summary, column, row, finest level and length.
type StoredPage = (u8, u8, u8, bool, i32, i32, u8, u16);

impl Canvas {
    /// A failure leaves an earlier file whole.
    pub fn save(&self, path: &Path) -> io::Result<()> {
        let draft = Draft::unique(path)?;
        self.write(BufWriter::new(&draft.file))?;
        draft.finish()
    }

    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        let mut pages: Vec<_> = self.raster.pages.iter().collect();
        pages.sort_unstable_by_key(|(key, _)| **key);
        // The index comes first and has each page's length, so a page is packed twice and not kept.
        let listed = pages.iter().map(|&(&(plane, [x, y]), page)| {
            let Plane { channel, face, level, is_summary } = plane;
            let length = match page.content {
                Content::Stored(span) => span.length,
                _ => self.stored(page)?.len() as u16,
            };
            Ok((channel.0, face as u8, level, is_summary, x, y, page.finest, length))
        });
        let index = self.packed_index(listed.collect::<io::Result<_>>()?)?;
        let header = [*MAGIC, (u64::from(VERSION) | (index.len() as u64) << 32).to_le_bytes()];

        out.write_all(header.as_flattened())?;
        out.write_all(&index)?;
        pages.into_iter().try_for_each(|(_, page)| out.write_all(&self.stored(page)?))?;
        out.write_all(&index)?;
        out.write_all(header.as_flattened())?;
        out.flush()
    }

    fn stored(&self, page: &Page) -> io::Result<Vec<u8>> {
        match (&page.content, &self.raster.store) {
            (Content::Held(held), _) => packed(&*held.read()?),
            (&Content::Stored(span), Some(store)) => {
                let mut bytes = store.bytes(span)?;
                bytes.resize(span.length.into(), 0);
                Ok(bytes)
            }
            _ => Ok(Vec::new()),
        }
    }

    fn packed_index(&self, pages: Vec<StoredPage>) -> io::Result<Vec<u8>> {
        let spline = |(&id, course): (&u64, &Arc<Course>)| {
            let draped = course.heights_m.iter().copied().filter(|_| course.spline.follows_ground);
            (id, course.spline.clone(), draped.collect())
        };
        let json = serde_json::to_vec(&Index {
            shape: self.shape.map(|shape| match shape {
                Shape::Planet(it) => {
                    StoredShape::Planet([it.equatorial_radius_m, it.polar_radius_m])
                }
                _ => StoredShape::Flat(shape.tile_edge_m(0)),
            }),
            splines: self.courses.iter().map(spline).collect(),
            holes: self.holes().map(|(id, hole)| (id, *hole)).collect(),
            lakes: self.basins.iter().map(|(&id, basin)| (id, basin.clone())).collect(),
            stamps: self.stamps.iter().map(|(&id, stamp)| (id, Stamp::clone(stamp))).collect(),
            pages,
        })?;
        if json.len() as u64 > MAX_INDEX_BYTES {
            return Err(io::Error::other("the sculpt's index is over the limit of 256 MiB"));
        }
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(&json)?;
        encoder.finish()
    }

    /// If either copy of the index is whole, the file opens. Damage is then among its [faults](Self::take_faults).
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let named = |error: SourceError| error.with_name(&name);
        let mut file = File::open(path).map_err(SourceError::unreadable).map_err(named)?;
        let first = read_index(&mut file, false);
        let fault = first.as_ref().err().cloned();
        let (index, length) =
            first.or_else(|error| read_index(&mut file, true).map_err(|_| named(error)))?;
        let store = Store::new(name.clone(), file);
        if let Some(fault) = fault {
            store.report(format!("its spare index was used: {fault}"));
        }
        Self::restore(index, HEADER + length, store).map_err(named)
    }

    fn restore(index: Index, mut offset: u64, store: Store) -> Result<Self> {
        let mut canvas = Self::default();
        let shape = match index.shape {
            None => return Ok(canvas),
            Some(StoredShape::Flat(size_m)) => Shape::Flat { size_m },
            Some(StoredShape::Planet([equatorial_radius_m, polar_radius_m])) => {
                Shape::Planet(Ellipsoid { equatorial_radius_m, polar_radius_m })
            }
        };
        if !shape.is_usable() {
            return Err(SourceError::damaged(format!("{shape:?} is no terrain's shape")));
        }
        for (id, spline, heights_m) in index.splines {
            let mut course = Course::new(shape, spline)?;
            course.set_heights(&heights_m);
            canvas.courses.insert_mut(id, Arc::new(course));
        }
        for (id, hole) in index.holes {
            canvas.openings.insert_mut(id, Opening::new(shape, hole)?);
        }
        canvas.basins = index.lakes.into_iter().collect();
        for (id, stamp) in index.stamps {
            stamp.check()?;
            canvas.stamps.insert_mut(id, Arc::new(stamp));
        }
        for stored @ (.., finest, length) in index.pages {
            let key =
                key_of(stored).ok_or_else(|| SourceError::damaged("a page is on no lattice"))?;
            let content =
                if length == 0 { Content::Zero } else { Content::Stored(Span { offset, length }) };
            canvas.raster.insert(key, Page { content, finest, step: 0 });
            offset += u64::from(length);
        }
        canvas.raster.store = Some(Arc::new(store));
        Ok(Self { shape: Some(shape), revision: canvas.revision.next(vec![EVERYWHERE]), ..canvas })
    }
}

fn key_of((channel, face, level, is_summary, x, y, finest, _): StoredPage) -> Option<Key> {
    let face = Face::CUBE.into_iter().chain([Face::Plane]).nth(face.into())?;
    let deepest = level.saturating_add(is_summary.into()).max(finest);
    (channel < Channel::COUNT && deepest <= TileId::MAX_LEVEL)
        .then_some((Plane { channel: Channel(channel), face, level, is_summary }, [x, y]))
}

/// The copy at the start or at the end, and its length as it is stored.
fn read_index(file: &mut File, is_spare: bool) -> Result<(Index, u64)> {
    let damaged = |error: io::Error| SourceError::damaged(format!("its index is damaged: {error}"));
    let start = |back: u64, forward: u64| match is_spare {
        true => SeekFrom::End(-(back as i64)),
        false => SeekFrom::Start(forward),
    };
    let mut header = [[0; 4]; 4];
    let is_read =
        file.seek(start(HEADER, 0)).and_then(|_| file.read_exact(header.as_flattened_mut()));
    let [version, length] = [header[2], header[3]].map(u32::from_le_bytes);
    if is_read.is_err() || header[..2].as_flattened() != MAGIC {
        return Err(SourceError::unsupported("it is not a sculpt file"));
    }
    if version != VERSION {
        return Err(SourceError::unsupported(format!(
            "version {version} needs a newer bevy_fathom"
        )));
    }
    file.seek(start(HEADER + u64::from(length), HEADER)).map_err(damaged)?;
    let (mut decoder, mut json) = (ZlibDecoder::new(file.take(length.into())), Vec::new());
    decoder.by_ref().take(MAX_INDEX_BYTES + 1).read_to_end(&mut json).map_err(damaged)?;
    if json.len() as u64 > MAX_INDEX_BYTES {
        return Err(SourceError::too_large("its index is over the limit of 256 MiB"));
    }
    if decoder.total_in() != u64::from(length) {
        return Err(damaged(io::Error::other("it has the wrong length")));
    }
    Ok((serde_json::from_slice(&json).map_err(|error| damaged(error.into()))?, length.into()))
}
