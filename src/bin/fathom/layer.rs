//! The flags that stand for the keys of a layer in a scene file.

use std::{ops::RangeInclusive, path::Path};

use bevy::math::UVec2;
use bevy_fathom::{
    geo::MapRect,
    source::{DataKind, Input, InputKind, RawSample, TileEncoding},
};
use bevy_fathom_formats::is_point_cloud;

use crate::args;

#[derive(clap::Args, Clone, Default, PartialEq)]
#[command(next_help_heading = "Layers (each flag applies to every input but scene files)")]
#[group(skip)]
pub struct Options {
    /// What the inputs hold, if their content leaves that open
    #[arg(long, value_name = "KIND")]
    kind: Option<Kind>,
    /// The unit of a grid's values: m, cm, ft, us-ft, fathom, or a length in metres
    #[arg(long, value_name = "UNIT", value_parser = args::unit_m)]
    unit: Option<f64>,
    /// One more stored value that marks a hole
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    nodata: Option<f64>,
    /// The variable of a NetCDF file, the table of a GeoPackage, or the column of a table
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The band that holds the heights, from 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    band: Option<u16>,
    /// The outer edges, in the unit of the coordinate system
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true, value_parser = args::area)]
    pub bounds: Option<MapRect>,
    /// The metres along a heightmap's longer side, which puts it at the centre of a flat world
    #[arg(long, value_name = "M", conflicts_with = "bounds", value_parser = |text: &str| args::number(text, "a side", 1e-3..=1e8))]
    side_m: Option<f64>,
    /// Make heights of point clouds and loose soundings, in cells of this many metres
    #[arg(long, alias = "grid-m", value_name = "M", value_parser = |text: &str| args::number(text, "a cell", 1e-4..=1e6))]
    grid: Option<f64>,
    /// The heights of a heightmap's black and white, in metres, or the values that imagery draws so
    #[arg(long, value_name = "BLACK,WHITE", allow_hyphen_values = true, value_parser = args::pair)]
    range: Option<[f64; 2]>,
    /// A RAW heightmap's columns and rows
    #[arg(long, value_name = "WxH", value_parser = args::size)]
    raw_size: Option<UVec2>,
    /// How a RAW heightmap stores each cell [default: u16le]
    #[arg(long, alias = "sample", value_name = "TYPE", requires = "raw_size")]
    raw_sample: Option<Sample>,
    /// How the colours of a picture or of tiles store heights
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// A tile set counts its rows from the south
    #[arg(long)]
    tms: bool,
    /// The zoom levels that a tile set has
    #[arg(long, value_name = "LOWEST,HIGHEST", value_parser = args::zooms)]
    zooms: Option<RangeInclusive<u8>>,
    /// The credit to show
    #[arg(long, value_name = "TEXT")]
    attribution: Option<String>,
    /// How much imagery hides of what is under it, from 0 to 1 [default: 1]
    #[arg(long, value_name = "SHARE", value_parser = args::opacity)]
    pub opacity: Option<f32>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    Heights,
    Imagery,
    Points,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
#[value(rename_all = "lower")]
enum Sample {
    U8,
    U16Le,
    U16Be,
    I16Le,
    I16Be,
    F32Le,
    F32Be,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Encoding {
    Terrarium,
    #[value(alias = "mapbox")]
    TerrainRgb,
}

impl Options {
    /// Whether it is to be shown as points, and not gridded.
    pub fn is_points(&self, path: &Path) -> bool {
        match self.kind {
            _ if self.grid.is_some() => false,
            Some(kind) => kind == Kind::Points,
            None if self.variable.is_some() => is_point_cloud(path, &self.apply(Input::default())),
            None => InputKind::of(path) == InputKind::Points,
        }
    }

    pub fn asks_for_points(&self) -> bool {
        self.kind == Some(Kind::Points) || self.grid.is_some()
    }

    /// `is_points` says whether it may hold any.
    pub fn with_grid(&self, input: Input, is_points: impl FnOnce() -> bool) -> Input {
        self.grid.filter(|_| is_points()).into_iter().fold(input, Input::with_grid_m)
    }

    pub fn apply(&self, mut input: Input) -> Input {
        let kind = self.kind.and_then(|kind| match kind {
            Kind::Heights => Some(DataKind::Heights),
            Kind::Imagery => Some(DataKind::Imagery),
            Kind::Points => None,
        });
        let encoding = self.encoding.map(|encoding| match encoding {
            Encoding::Terrarium => TileEncoding::Terrarium,
            Encoding::TerrainRgb => TileEncoding::TerrainRgb,
        });
        let sample = self.raw_sample.map_or_else(RawSample::default, |sample| match sample {
            Sample::U8 => RawSample::U8,
            Sample::U16Le => RawSample::U16Le,
            Sample::U16Be => RawSample::U16Be,
            Sample::I16Le => RawSample::I16Le,
            Sample::I16Be => RawSample::I16Be,
            Sample::F32Le => RawSample::F32Le,
            Sample::F32Be => RawSample::F32Be,
        });
        input = kind.into_iter().fold(input, Input::with_kind);
        input = self.unit.into_iter().fold(input, Input::with_unit_m);
        input = self.nodata.into_iter().fold(input, Input::with_nodata);
        input = self.variable.iter().fold(input, Input::with_variable);
        input = self.band.into_iter().fold(input, Input::with_band);
        input = self.bounds.into_iter().fold(input, Input::with_bounds);
        input = self.side_m.into_iter().fold(input, Input::with_size_m);
        input = encoding.into_iter().fold(input, Input::with_encoding);
        input = self.zooms.clone().into_iter().fold(input, Input::with_zooms);
        input = self.attribution.iter().fold(input, Input::with_attribution);
        if let Some([black, white]) = self.range {
            input = input.with_range_m(black, white);
        }
        if let Some(size) = self.raw_size {
            input = input.with_raw_cells(size, sample);
        }
        if self.tms { input.with_tms_rows() } else { input }
    }
}
