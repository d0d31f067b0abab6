//! `fathom bake` and `fathom merge`

use std::path::{Path, PathBuf};

use bevy_fathom::{
    export::{self, Atlas, Bake, BakeProgress, TileFormat},
    geo::MapRect,
    tree::Area,
};
use clap::builder::PossibleValuesParser;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use crate::{Result, args, atlas, outputs, report};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The archive to write
    #[arg(long, value_name = "F.pmtiles")]
    out: PathBuf,
    /// The kind of tile [default: fathom, or fathom-imagery if the inputs have no heights]
    #[arg(long, value_name = "NAME", value_parser = formats())]
    format: Option<String>,
    /// Only this part of the data
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true, value_parser = args::area)]
    area: Option<MapRect>,
    /// The deepest zoom, or level of our own tiles [default: the first that is as fine as the data]
    #[arg(long, value_name = "Z", value_parser = clap::value_parser!(u8).range(..=28))]
    max_zoom: Option<u8>,
    /// Only one of N shares, counted from 0 or from 1, for `fathom merge` to join
    #[arg(long, value_name = "I/N", value_parser = args::shard)]
    shard: Option<(u32, u32)>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sources: atlas::Args,
}

#[derive(clap::Args)]
pub struct MergeArgs {
    /// Every shard of one bake
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    /// The archive to write
    #[arg(long, value_name = "F.pmtiles")]
    out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn formats() -> PossibleValuesParser {
    let baked = TileFormat::ALL.iter().filter(|format| **format != TileFormat::Cesium);
    PossibleValuesParser::new(baked.map(|format| format.name()))
}

pub fn run(args: Args) -> Result {
    let files = args.sources.inputs.iter().filter(|path| path.is_file());
    outputs::check_is_no_input(&args.out, files.map(PathBuf::as_path))?;
    let atlas = atlas::Sources::new(args.sources).open()?;
    let has_heights = atlas.has(TileFormat::Fathom);
    let usual = if has_heights { TileFormat::Fathom } else { TileFormat::FathomImagery };
    if args.format.is_none() && has_heights && atlas.has(TileFormat::FathomImagery) {
        eprintln!(
            "note: an archive holds one kind of tile; bake the imagery with --format fathom-imagery"
        );
    }
    let format = args.format.as_deref().and_then(TileFormat::by_name).unwrap_or(usual);
    let mut bake = args.max_zoom.into_iter().fold(Bake::new(format), Bake::with_max_zoom);
    if let Some(area) = args.area {
        bake = bake.with_area(Area::Rect(args::area_on(atlas.shape(), area)?));
    }
    if let Some((index, count)) = args.shard {
        bake = bake.with_shard(index, count);
    }
    let BakeProgress { total, resumed, .. } = run_with_bar(&bake, &atlas, &args.out)?;
    let figures = json!({ "format": format.name(), "tiles": total, "resumed": resumed, "bytes": size(&args.out)? });
    report(&figures, args.json)
}

pub fn run_with_bar(bake: &Bake, atlas: &Atlas, out: &Path) -> Result<BakeProgress> {
    let bar = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len} tiles, {eta} left")?);
    let baked = bake.run(atlas, out, |progress| show(&bar, progress));
    bar.finish_and_clear();
    Ok(baked?)
}

/// A batch job has no terminal for a bar, so its log gets a line for each tenth.
fn show(bar: &ProgressBar, BakeProgress { done, resumed, total, .. }: BakeProgress) {
    bar.set_position(done as u64);
    if done == resumed {
        bar.set_length(total as u64);
        bar.reset_eta();
        if resumed > 0 {
            bar.suspend(|| eprintln!("resuming after {resumed} of {total} tiles"));
        }
    } else if bar.is_hidden() && 10 * done / total > 10 * (done - 1) / total {
        eprintln!("{done} of {total} tiles");
    }
}

pub fn merge(args: MergeArgs) -> Result {
    let tiles = export::merge(&args.shards, &args.out)?;
    report(&json!({ "tiles": tiles, "bytes": size(&args.out)? }), args.json)
}

fn size(path: &Path) -> Result<u64> {
    Ok(path.metadata()?.len())
}
