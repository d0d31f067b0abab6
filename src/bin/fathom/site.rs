//! What the web viewer is given: its own files, and the inputs that are not tiles, with `site.json` to list them.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use bevy::math::DVec2;
use bevy_fathom::{
    dive::{Annotations, Track},
    geo::{MapRect, Place},
    measure::Vectors,
    source::{DataAccess, Dataset, InputKind},
    terrain::TerrainScene,
};
use bevy_fathom_core::files;
use serde_json::{Value, json};

use crate::{Result, inputs::Options, logs};

const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 256 << 20;

/// By their paths from the site's root.
pub type Files = BTreeMap<String, Vec<u8>>;

#[derive(clap::Args)]
#[command(next_help_heading = "The web viewer")]
#[group(id = "site")]
pub struct Args {
    /// The built viewer [default: FATHOM_VIEWER, the folder `viewer` beside this program, or where scripts/web puts it]
    #[arg(long, value_name = "DIR")]
    viewer: Option<PathBuf>,
    /// The page's title [default: the last input's name]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// A table with a time and a text in each row, to mark on the track and the timeline
    #[arg(long, value_name = "FILE.csv")]
    pub annotations: Option<PathBuf>,
    /// The ship's log; the first vehicle is tethered to it
    #[arg(long, value_name = "LOG")]
    pub ship: Vec<PathBuf>,
}

pub const GET_VIEWER: &str = "build it with `scripts/web` in the source's folder, or unpack a release's \
                              `viewer` folder beside this program; `--viewer DIR` names another place";

impl Args {
    /// `None` if none was asked for, and there is none in the usual places.
    pub fn viewer(&self) -> Result<Option<Files>> {
        let is_viewer = |folder: &PathBuf| folder.join("engine.wasm.gz").is_file();
        let beside = std::env::current_exe().ok().map(|program| program.with_file_name("viewer"));
        let usual = beside.into_iter().chain([DataAccess::default().cache_dir().join("viewer")]);
        let folder =
            match self.viewer.clone().or(std::env::var_os("FATHOM_VIEWER").map(PathBuf::from)) {
                Some(folder) if !is_viewer(&folder) => {
                    return Err(format!(
                        "{}: it holds no built viewer; {GET_VIEWER}",
                        folder.display()
                    )
                    .into());
                }
                named => named.into_iter().chain(usual).find(is_viewer),
            };
        let read = |folder: PathBuf| {
            let paths = std::fs::read_dir(folder)?.flatten().map(|entry| entry.path());
            // The folder may be an earlier site.
            let paths = paths.filter(|path| path.is_file() && !path.ends_with("site.json"));
            paths.map(|path| Ok((name_of(&path), files::read(&path, MAX_FILE_BYTES)?))).collect()
        };
        folder.map(read).transpose()
    }
}

/// Without its folders, or any query.
pub fn name_of(path: &Path) -> String {
    let name = bevy_fathom::source::Input::new(path).name();
    name.trim_end_matches(['/', '\\']).rsplit(['/', '\\']).next().unwrap_or_default().to_owned()
}

/// A file that is stored has a number for a name, so that no text of the user's gets into a link.
#[derive(Default)]
pub struct Site {
    title: String,
    layers: Vec<Value>,
    inputs: Vec<Value>,
    files: Files,
    pub tracks: Vec<Track>,
}

impl Site {
    /// Takes the logs and the features out of `paths`.
    pub fn open(paths: &mut Vec<PathBuf>, args: &Args, options: &Options) -> Result<Self> {
        let title =
            args.title.clone().or(paths.last().map(|path| name_of(path))).unwrap_or_default();
        let (mut site, for_logs) = (Self { title, ..Self::default() }, options.for_logs());
        let is_features = |path: &mut PathBuf| {
            InputKind::of(&path) == InputKind::GeoJson || Vectors::can_load(&path, &for_logs)
        };
        for path in paths.extract_if(.., is_features) {
            let text = match InputKind::of(&path) {
                InputKind::GeoJson => {
                    let text = files::read_text(&path, MAX_FILE_BYTES)
                        .map_err(crate::mesh::named(&path))?;
                    serde_json::from_str::<&serde_json::value::RawValue>(&text)
                        .map_err(crate::mesh::named(&path))?;
                    text
                }
                _ => Vectors::load(&path, &for_logs)?.to_geojson(),
            };
            site.store(
                "geojson",
                text.into(),
                json!({ "kind": "features", "name": name_of(&path) }),
            );
        }

        // A gridded table may have a column that holds one time.
        let is_grid =
            |path: &Path| Track::load(path, &for_logs).is_err() && Dataset::open(path).is_ok();
        let is_sole = paths.len() == 1;
        let named: Vec<_> =
            paths.extract_if(.., |path| options.is_log(path, is_sole) && !is_grid(path)).collect();
        let (loaded, notes) =
            logs::load_with_notes(&named, args.annotations.as_deref(), &for_logs)?;
        let tracks =
            Track::merge_by_vehicle(loaded).into_iter().map(|track| options.logs.smoothed(track));
        site.tracks = tracks.collect();
        let ship =
            (!args.ship.is_empty()).then(|| logs::load_ship(&args.ship, &for_logs)).transpose()?;
        let ship = ship.or(site.tracks.iter().find_map(|track| track.ship().cloned()));
        let tracks = site.tracks.clone().into_iter().map(|track| (track, false));
        for (track, is_ship) in tracks.chain(ship.map(|ship| (ship, true))) {
            logs::check_has_fixes(&track)?;
            logs::print_findings(track.findings());
            let (mut csv, name) = (Vec::new(), name_of(Path::new(track.name())));
            track.write_every_reading(&mut csv)?;
            site.store("csv", csv, json!({ "kind": "log", "name": name, "water_level_m": track.water_level_m(), "is_ship": is_ship }));
        }
        if let Some((path, notes)) = notes {
            site.add_notes(&name_of(path), &notes)?;
        }
        Ok(site)
    }

    fn add_notes(&mut self, name: &str, notes: &Annotations) -> Result {
        if self.tracks.is_empty() {
            return Err("annotations need a log to go with".into());
        }
        logs::print_findings(&notes.findings);
        let all = notes.all.iter().map(|note| json!({ "time_s": note.time_s, "text": note.text, "properties": note.properties }));
        self.store(
            "json",
            all.collect::<Value>().to_string().into(),
            json!({ "kind": "notes", "name": name }),
        );
        Ok(())
    }

    /// Where a model with no place stands: amid the grids, or else where the first track starts.
    pub fn middle(&self, grids: Option<MapRect>) -> Option<DVec2> {
        let start = || Some(self.tracks.first()?.positions().next()?.1);
        grids.map(|bounds| bounds.center()).or_else(start)
    }

    /// Lists a file that the caller is to write, and gives its path.
    pub fn list(&mut self, ending: &str, mut entry: Value) -> String {
        let path = format!("data/{}.{ending}", self.inputs.len() + 1);
        entry["url"] = path.clone().into();
        self.inputs.push(entry);
        path
    }

    pub fn store(&mut self, ending: &str, bytes: Vec<u8>, entry: Value) {
        let path = self.list(ending, entry);
        self.files.insert(path, bytes);
    }

    pub fn add_layer(&mut self, name: &str, url: &str) {
        self.layers.push(json!({ "kind": "layer", "name": name, "url": url }));
    }

    /// One that is served elsewhere.
    pub fn link(&mut self, entry: Value) {
        self.inputs.push(entry);
    }

    /// With `viewer`'s own files.
    pub fn finish(self, scene: &TerrainScene, viewer: Files) -> Files {
        let at = |place: Place| place.map.extend(place.height_m).to_array();
        let mut view = scene.camera.map_or(json!({}), |pose| json!({ "at": at(pose.place), "heading": pose.heading_deg, "pitch": pose.pitch_deg }));
        view["exaggeration"] = json!(scene.exaggeration);
        let inputs = [self.layers, self.inputs].concat();
        // So that a later `share` can tell this site's files from any that the user has added.
        let own: Vec<_> = viewer.keys().map(String::as_str).chain(["site.json"]).collect();
        let listing = json!({ "version": VERSION, "title": self.title, "is_bare": scene.bare, "view": view, "inputs": inputs, "files": own });
        viewer
            .into_iter()
            .chain(self.files)
            .chain([("site.json".into(), format!("{listing:#}\n").into())])
            .collect()
    }
}
