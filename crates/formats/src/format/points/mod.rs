//! Point clouds and loose soundings. Each reader hands on its points one by one, so a file of any
//! size can be gridded, or packed into a [`PointCloud`].

mod gridding;
#[cfg_attr(not(feature = "points"), path = "../disabled/las.rs")]
mod las;
mod ply;
mod text;

use std::{io::Read, path::Path};

use bevy_fathom_core::{
    files::decode_text,
    source::{Input, SourceError},
};
use bevy_math::{DAffine2, DVec3, UVec2};

pub(super) use self::{gridding::gridded, ply::is_ply, text::TextParts};
use super::{
    File, Format,
    direction::is_reading,
    georeferenced::MAY_BE_FEET,
    grid::{Grid, resolve},
    sidecar, xyz,
};
use crate::{
    PointCloud, Result,
    cloud::Packer,
    crs::{Crs, Resolved},
    io::{Blob, gunzip_start, work},
    raster::RasterImage,
};

pub(super) const GIVE_GRID: &str = "grid them with `--grid M`, `grid_m = M` in a scene file, or \
                                    `Input::with_grid_m`, where M is a cell's size in metres";

/// How many points are looked at to tell what their numbers mean.
const SAMPLE_POINTS: usize = 1 << 16;
const START_BYTES: u64 = 1 << 18;

/// A point as its file has it.
#[derive(Clone, Copy)]
pub(super) struct Sounding {
    at: DVec3,
    color: [u8; 3],
    class: Class,
}

#[derive(Clone, Copy, PartialEq)]
#[allow(dead_code, reason = "only LAS has classes")]
enum Class {
    Ground,
    Noise,
    Other,
}

impl Sounding {
    pub fn at(at: DVec3) -> Self {
        Self { at, color: [255; 3], class: Class::Other }
    }
}

/// Takes a point, and says whether it wants more.
pub(super) type Take<'a> = dyn FnMut(Sounding) -> bool + 'a;

/// What a file of points says besides.
pub(super) struct Header {
    format: &'static str,
    crs: Result<Option<Crs>>,
    pub assumed_crs: Option<(Crs, &'static str)>,
    pub unit_m: Option<f64>,
    /// What its heights are called.
    pub words: String,
    pub notes: Vec<String>,
    has_colors: bool,
    /// Zero if it does not say.
    count: u64,
}

impl Header {
    pub fn new(format: &'static str) -> Self {
        let (assumed_crs, unit_m, words, notes, has_colors, count) = Default::default();
        Self { format, crs: Ok(None), assumed_crs, unit_m, words, notes, has_colors, count }
    }

    /// Lays it over a grid of its heights.
    pub fn describe(self, grid: Grid) -> Grid {
        let Self { crs, assumed_crs, unit_m, words, notes, .. } = self;
        let mut grid = Grid { crs, assumed_crs, unit_m, notes, ..grid };
        grid.describe_heights(&words);
        grid
    }
}

/// A file that can be read through more than once.
#[derive(Clone)]
struct Reader {
    blob: Blob,
    format: Format,
    input: Input,
}

impl Reader {
    /// Blocks. Also gives how many points it has read, with those that are noise or have no height.
    fn scan(&self, take: &mut Take) -> Result<(Header, u64, Option<String>)> {
        let (mut count, mut dropped) = (0, 0);
        let take = &mut |point: Sounding| {
            let is_good = point.class != Class::Noise
                && point.at.is_finite()
                && is_reading(point.at.z)
                && Some(point.at.z) != self.input.nodata;
            (count, dropped) = (count + 1, dropped + u64::from(!is_good));
            !is_good || take(point)
        };
        let header = match self.format {
            Format::Las => las::scan(&self.blob, &self.input, take)?,
            Format::Ply => ply::scan(&self.blob, take)?,
            Format::Xyz => xyz::scan(&self.blob, &self.input, take)?,
            _ => {
                return Err(SourceError::unsupported(
                    "it is not LAS, LAZ, PLY or a table of points",
                ));
            }
        };
        if count == dropped {
            return Err(SourceError::damaged("it has no points with a height"));
        }
        let note = format!(
            "{dropped} of its points are marked as noise or have no height, and are left out"
        );
        Ok((header, count, (dropped > 0).then_some(note)))
    }
}

/// What a file's header, its sidecars and its first points tell.
struct Preview {
    reader: Reader,
    /// Of some of its heights, so that their unit and their direction are settled as a grid's are.
    grid: Grid,
    resolved: Resolved,
    first: DVec3,
    has_colors: bool,
    stated_count: u64,
    names_crs: bool,
}

impl Preview {
    async fn of(file: &File<'_>, format: Format) -> Result<Self> {
        let reader = Reader { blob: file.blob.clone(), format, input: file.input.clone() };
        let own = reader.clone();
        let (mut header, sample) = work(move || {
            let mut sample = Vec::new();
            let (header, ..) = own.scan(&mut |point| {
                sample.push(point.at);
                sample.len() < SAMPLE_POINTS
            })?;
            Ok((header, sample))
        })
        .await?;
        let assumed_crs = header.assumed_crs.take().unwrap_or_else(|| guess_crs(&sample));
        let (has_colors, stated_count) = (header.has_colors, header.count);
        let heights = sample.iter().map(|at| at.z as f32).collect();
        let sheet = RasterImage::held(UVec2::new(sample.len() as u32, 1), heights);
        let grid = Grid::heights(header.format, sheet);
        let mut grid = header.describe(Grid { transform: Some(DAffine2::IDENTITY), ..grid });
        sidecar::place(&mut grid, file).await?;
        let names_crs = file.input.crs.is_some() || !matches!(grid.crs, Ok(None));
        if let (false, (crs, why)) = (names_crs, assumed_crs) {
            grid.crs = Ok(Some(crs));
            grid.notes.push(why.into());
        }
        grid.settle_direction(file.input).await?;
        let (crs, first) = (grid.reference(file.input)?.crs, sample[0]);
        let resolved = work(move || resolve(&crs, first.truncate())).await?;
        Ok(Self { reader, grid, resolved, first, has_colors, stated_count, names_crs })
    }
}

/// Ground that is twenty times as high as it is wide has its positions in degrees.
fn guess_crs(sample: &[DVec3]) -> (Crs, &'static str) {
    let (min, max) =
        sample.iter().fold((DVec3::MAX, DVec3::MIN), |(min, max), &at| (min.min(at), max.max(at)));
    let (size, reach) = (max - min, min.abs().max(max.abs()));
    match reach.x <= 360.0 && reach.y <= 90.0 && size.z > 20.0 * size.x.max(size.y) {
        true => (
            Crs::epsg(4326),
            "its positions are taken to be longitude and latitude on WGS84; if they are not, give its `--crs`",
        ),
        false => (
            Crs::parse("flat"),
            "it names no coordinate system, so it is taken to be in metres on a flat world; give its `--crs` to place it",
        ),
    }
}

impl File<'_> {
    pub async fn names_crs(mut self) -> Result<bool> {
        let format = self.prepare().await?;
        Ok(Preview::of(&self, format).await?.names_crs)
    }

    pub async fn into_cloud(mut self) -> Result<PointCloud> {
        let format = self.prepare().await?;
        let Preview { reader, grid, resolved, has_colors, stated_count, .. } =
            Preview::of(&self, format).await?;
        Packer::check_count(stated_count)?;
        let (reference, mut notes) = (grid.reference(self.input)?, grid.notes);
        notes.extend(
            (!reference.has_unit && resolved.system.is_in_feet()).then(|| MAY_BE_FEET.into()),
        );
        if reference.is_above_ellipsoid || self.input.geoid.is_some() {
            notes.push("its heights are drawn as they are; a `geoid` brings them to sea level only if they are gridded".into());
        }
        work(move || {
            let mut packer = Packer::new(resolved, has_colors);
            let (_, count, note) = reader.scan(&mut |point| {
                packer.push(point.at.with_z(point.at.z * reference.factor), point.color)
            })?;
            let mut cloud = packer.finish()?;
            cloud.count = count;
            let about = &mut cloud.description;
            (about.format, about.is_above_ellipsoid) =
                (grid.format.into(), reference.is_above_ellipsoid);
            about.notes.extend(notes.into_iter().chain(note));
            Ok(cloud)
        })
        .await
    }
}

/// Whether a file's start is that of LAS, of PLY with no faces, or of a table whose points are on no grid. It blocks.
#[doc(hidden)]
pub fn is_point_cloud(path: &Path, input: &Input) -> bool {
    let mut start = Vec::new();
    let file =
        Some(path).filter(|path| path.is_file()).and_then(|path| std::fs::File::open(path).ok());
    _ = file.map(|file| file.take(START_BYTES).read_to_end(&mut start));
    starts_point_cloud(start.len() < START_BYTES as usize, start, input)
}

/// As [`is_point_cloud`], for a file's first bytes.
#[doc(hidden)]
pub fn starts_point_cloud(is_whole: bool, start: Vec<u8>, input: &Input) -> bool {
    let start = gunzip_start(start, 16 * START_BYTES);
    let text = decode_text(&start);
    match () {
        _ if start.starts_with(b"LASF") => true,
        _ if is_ply(&text) => !ply::has_faces(&text),
        _ if text.contains('\0') || super::ascii::is_header(&text) || text.starts_with("DSAA") => {
            false
        }
        _ => xyz::is_scattered(&text, is_whole && start.len() < 16 * START_BYTES as usize, input),
    }
}
