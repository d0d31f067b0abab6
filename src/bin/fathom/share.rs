//! `fathom share`

use std::{
    fs,
    path::{Path, PathBuf},
};

use bevy_fathom::{
    dive::Clip,
    export::{Bake, TileFormat},
    geo::Place,
    model::{Model, StreamingMesh},
    source::InputKind,
};
use bevy_fathom_core::files::with_ending;
use serde_json::{Value, json};

use crate::{
    Result, args, atlas, bake,
    inputs::Options,
    mesh::{self, named},
    report,
    site::{self, GET_VIEWER, Site, name_of},
};

/// Those that browsers play.
const VIDEO_ENDINGS: [&str; 4] = ["mp4", "m4v", "mov", "webm"];

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The folder to write. An earlier site there is replaced
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The deepest level of the tiles [default: the first that is as fine as the data]
    #[arg(long, value_name = "Z", value_parser = clap::value_parser!(u8).range(..=28))]
    max_zoom: Option<u8>,
    /// A video to show on the dive's clock; may be repeated. It starts at the time after @, or else at that in its name or its metadata
    #[arg(long, value_name = "FILE[@RFC3339]", value_parser = args::video)]
    video: Vec<(PathBuf, Option<f64>)>,
    /// Where models stand; with no height, on the ground [default: by their .prj or --crs, or else amid the last grid]
    #[arg(long, value_name = "LON,LAT[,HEIGHT]", allow_hyphen_values = true, value_parser = args::site)]
    place: Option<(Place, bool)>,
    /// The models have Z up, as those of photogrammetry do
    #[arg(long)]
    z_up: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    site: site::Args,
    #[command(flatten)]
    sources: atlas::Args,
}

pub fn run(mut args: Args) -> Result {
    let viewer = args.site.viewer()?.ok_or(format!("there is no built viewer; {GET_VIEWER}"))?;
    let videos = args.video.iter().map(|(path, _)| path);
    let out = replaceable(
        &args.out,
        args.sources
            .inputs
            .iter()
            .chain(&args.site.annotations)
            .chain(&args.site.ship)
            .chain(videos),
    )?;
    let options = args.sources.options.clone();
    let mut site = Site::open(&mut args.sources.inputs, &args.site, &options)?;
    let is_model =
        |path: &mut PathBuf| InputKind::of(&path) == InputKind::Model && Model::can_load(path);
    let models: Vec<_> = args.sources.inputs.extract_if(.., is_model).collect();
    let has_layers = !args.sources.inputs.is_empty();
    // The viewer shows data on the plain Earth, so that is what the tiles must meet at their edges.
    args.sources.plain_base = true;
    let mut sources = atlas::Sources::new(args.sources);
    let atlas = sources.open()?;

    let middle = site.middle(atlas.bounds()).map(|map| (Place { map, height_m: 0.0 }, false));
    for path in &models {
        add_model(&mut site, path, (args.place, args.z_up), middle, &options)?;
    }
    let draft = tempfile::Builder::new()
        .prefix(".fathom-share")
        .tempdir_in(out.with_file_name(""))
        .map_err(named(&args.out))?;
    // A temporary folder is private, and one that is made within it is not.
    let root = draft.path().join("site");
    fs::create_dir_all(root.join("data")).map_err(named(&args.out))?;
    for (path, start_s) in &args.video {
        add_video(&mut site, path, *start_s, &root)?;
    }
    let mut tiles = 0;
    for (format, name) in [(TileFormat::Fathom, "heights"), (TileFormat::FathomImagery, "imagery")]
    {
        if has_layers && atlas.has(format) {
            let (bake, url) = (
                args.max_zoom.into_iter().fold(Bake::new(format), Bake::with_max_zoom),
                format!("data/{name}.pmtiles"),
            );
            tiles += bake::run_with_bar(&bake, &atlas, &root.join(&url))?.total;
            site.add_layer(name, &url);
        }
    }
    for (path, bytes) in site.finish(&sources.scene, viewer) {
        fs::write(root.join(path), bytes).map_err(named(&args.out))?;
    }

    let old = draft.path().join("old");
    if out.exists() {
        fs::rename(&out, &old).map_err(named(&args.out))?;
    }
    fs::rename(&root, &out)
        .inspect_err(|_| _ = fs::rename(&old, &out))
        .map_err(named(&args.out))?;
    let files =
        [out.clone(), out.join("data")].into_iter().flat_map(fs::read_dir).flatten().flatten();
    let bytes: u64 = files
        .filter_map(|file| file.metadata().ok().filter(fs::Metadata::is_file))
        .map(|file| file.len())
        .sum();
    eprintln!("Put the folder on any static host that serves https and honours Range.");
    report(
        &json!({ "site": args.out.join("index.html"), "tiles": tiles, "bytes": bytes }),
        args.json,
    )
}

/// The folder's whole path, if it is new or empty, or holds an earlier site and nothing else.
fn replaceable<'a>(out: &Path, mut inputs: impl Iterator<Item = &'a PathBuf>) -> Result<PathBuf> {
    let Ok(whole) = out.canonicalize() else {
        let whole = std::path::absolute(out).map_err(named(out))?.components().collect::<PathBuf>();
        fs::create_dir_all(whole.with_file_name("")).map_err(named(out))?;
        return Ok(whole);
    };
    if inputs.any(|input| input.canonicalize().is_ok_and(|input| input.starts_with(&whole))) {
        return Err(format!(
            "{}: it holds one of the inputs; choose another folder",
            out.display()
        )
        .into());
    }
    let listing = fs::read(whole.join("site.json")).unwrap_or_default();
    let listing: Value = serde_json::from_slice(&listing).unwrap_or_default();
    let each = |key: &str| listing[key].as_array().into_iter().flatten();
    let listed: Vec<_> = each("files").chain(each("inputs").map(|input| &input["url"])).collect();
    let is_listed =
        |name: &str| listed.iter().any(|own| *own == name) && whole.join(name).is_file();
    let names = |folder: PathBuf| -> Result<Vec<String>> {
        Ok(fs::read_dir(folder)
            .map_err(named(out))?
            .flatten()
            .map(|entry| name_of(&entry.path()))
            .collect())
    };
    let data = names(whole.join("data"))
        .unwrap_or_default()
        .into_iter()
        .map(|name| format!("data/{name}"));
    let own = names(whole.clone())?
        .into_iter()
        .filter(|name| name != "data" || !whole.join(name).is_dir());
    match own.chain(data).find(|name| !is_listed(name)) {
        Some(name) => Err(format!(
            "{}: it holds {name}, which is no part of an earlier site; choose another folder",
            out.display()
        )
        .into()),
        None => Ok(whole),
    }
}

fn add_model(
    site: &mut Site,
    path: &Path,
    (asked, z_up): (Option<(Place, bool)>, bool),
    middle: Option<(Place, bool)>,
    options: &Options,
) -> Result {
    let (mesh, anchor) = match mesh::read(path)? {
        Some(mesh) => (mesh, None),
        None => {
            let (model, anchor) = mesh::load_placed(path, options.crs.as_deref(), asked.is_some())?;
            let model = if z_up && anchor.is_none() {
                model.upright().map_err(named(path))?
            } else {
                model
            };
            (mesh::encode_model(&model, path, StreamingMesh::THRESHOLD)?, anchor)
        }
    };
    let place = asked.or(anchor.map(|anchor| (anchor, true))).or(middle);
    let place = place.map(|(place, has_height)| {
        place.map.extend(place.height_m).to_array()[..2 + usize::from(has_height)].to_vec()
    });
    site.store(
        "fsm",
        mesh.as_bytes().into(),
        json!({ "kind": "model", "name": name_of(path), "place": place }),
    );
    Ok(())
}

fn add_video(site: &mut Site, path: &Path, start_s: Option<f64>, root: &Path) -> Result {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if site.tracks.is_empty() {
        return Err("--video needs a log to go with".into());
    } else if !VIDEO_ENDINGS.contains(&&*ending) {
        let (name, converted) = (path.display(), with_ending(path, ".mp4"));
        return Err(format!(
            "{name}: browsers do not play it; convert it with `ffmpeg -i {name} {}`",
            converted.display()
        )
        .into());
    }
    let Clip { start_s, duration_s, .. } = Clip::open(path, start_s)?;
    let url = site.list(&ending, json!({ "kind": "video", "name": name_of(path), "start_s": start_s, "duration_s": duration_s }));
    // Not `fs::copy`, which would keep a private file's permissions.
    std::io::copy(
        &mut fs::File::open(path).map_err(named(path))?,
        &mut fs::File::create(root.join(url))?,
    )?;
    Ok(())
}
