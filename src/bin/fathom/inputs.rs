//! What the command line names: files, folders, URLs and scene files.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    time::Duration,
};

use bevy::{color::Srgba, tasks::block_on};
use bevy_fathom::{
    dive::{LogOptions, Track},
    points::PointCloud,
    prelude::*,
    source::{
        DataAccess, DataKind, Dataset, InputKind, Sample, SourceError, SourceErrorKind, SourceStack,
    },
    terrain::TerrainScene,
};
use bevy_fathom_formats::is_point_cloud;

use crate::{Result, args, changes::Changes, layer, logs};

/// How the inputs on the command line are opened. A scene file gives each of its own its options.
#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Inputs")]
pub struct Options {
    /// The coordinate system of inputs that name none, such as EPSG:32610
    #[arg(long, value_name = "CRS")]
    pub crs: Option<String>,
    /// The grids hold depths, positive downward
    #[arg(long)]
    depths: bool,
    /// The geoid grid that brings heights above the ellipsoid to sea level
    #[arg(long, value_name = "FILE")]
    geoid: Option<PathBuf>,
    /// The grids' heights are above the ellipsoid, though they do not say so
    #[arg(long, requires = "geoid")]
    ellipsoidal: bool,
    /// Send this header with each request to the one host that the inputs name; may be repeated
    #[arg(long, value_name = "NAME: VALUE")]
    header: Vec<String>,
    /// Give up on a request after this many seconds
    #[arg(long, value_name = "S", value_parser = args::timeout)]
    timeout: Option<Duration>,
    /// Make no requests, and use what the cache has
    #[arg(long)]
    offline: bool,
    /// Keep downloads and overviews here [default: FATHOM_CACHE_DIR, or the user's cache folder]
    #[arg(long, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
    /// The most that downloads may take there, and as much again for overviews
    #[arg(long, value_name = "MIB", default_value_t = 4_096, value_parser = args::mebibytes)]
    cache_size: u32,
    #[command(flatten)]
    layer: layer::Options,
    #[command(flatten)]
    pub logs: logs::Options,
}

impl Options {
    pub fn for_logs(&self) -> LogOptions {
        self.logs.with_crs(self.crs.clone())
    }

    pub fn is_points(&self, path: &Path) -> bool {
        self.layer.is_points(path)
    }

    /// Whether it can be read as a log with these options, which may name its columns.
    /// Soundings with times could pass for one. If points are asked for, they are the sole input, or
    /// one whose rows share their times, as a ping's beams do.
    pub fn is_log(&self, path: &Path, is_sole: bool) -> bool {
        matches!(
            InputKind::of(path),
            InputKind::Dataset | InputKind::Log | InputKind::Tour | InputKind::Points
        ) && Track::can_load(path, &self.for_logs())
            && !(self.layer.asks_for_points() && (is_sole || self.has_pings(path)))
    }

    fn has_pings(&self, path: &Path) -> bool {
        let mut start = Vec::new();
        _ = File::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut start));
        let rows = start.iter().filter(|&&byte| byte == b'\n').count();
        let fixes = Track::from_bytes("", start, &self.for_logs()).map_or(0, |log| log.fix_count());
        4 * fixes < rows && is_point_cloud(path, &self.layer.apply(Input::default()))
    }
}

/// Opens inputs, each once however often it is asked for.
pub struct Opener {
    options: Options,
    pub access: DataAccess,
    opened: Vec<(Input, Dataset)>,
    /// Each input that was tried, with its [`Input::stamp`] from just before. Kept only if set.
    pub stamps: Option<Vec<(Input, u64)>>,
}

/// Opened inputs, stacked in the order given.
#[derive(Default)]
pub struct Inputs {
    /// The layers, and whatever the scene files said besides.
    pub scene: TerrainScene,
    pub heights: Vec<Dataset>,
    pub imagery: Vec<Dataset>,
    pub changes: Changes,
}

impl Opener {
    pub fn new(options: Options) -> Self {
        let mut access = DataAccess::default()
            .with_offline(options.offline)
            .with_disk_bytes(u64::from(options.cache_size) << 20);
        if let Some(folder) = &options.cache_dir {
            access = access.with_cache_dir(folder);
        }
        access = options.timeout.into_iter().fold(access, DataAccess::with_timeout);
        Self { options, access, opened: Vec::new(), stamps: None }
    }

    fn open(&mut self, input: Input) -> Result<Dataset, SourceError> {
        if let Some((_, dataset)) = self.opened.iter().find(|(known, _)| *known == input) {
            return Ok(dataset.clone());
        }
        self.note_stamp(&input);
        let dataset = block_on(self.access.open(input.clone()))?;
        self.opened.push((input, dataset.clone()));
        Ok(dataset)
    }

    pub fn note_stamp(&mut self, input: &Input) {
        if let Some(stamps) = &mut self.stamps {
            stamps.retain(|(known, _)| known != input);
            stamps.push((input.clone(), input.stamp()));
        }
    }

    /// Has those inputs opened afresh when they are next asked for.
    pub fn forget(&mut self, is_stale: impl Fn(&Input) -> bool) {
        self.opened.retain(|(input, _)| !is_stale(input));
        self.stamps.iter_mut().for_each(|stamps| stamps.retain(|(input, _)| !is_stale(input)));
    }

    pub fn with_headers(&self, path: &Path) -> Result<Input> {
        self.options.header.iter().try_fold(Input::new(path), |input, header| {
            let (name, value) =
                header.split_once(':').ok_or("a header is written \"NAME: VALUE\"")?;
            Ok(input.with_header(name, value))
        })
    }

    /// Points that name no system are opened all the same, so `--crs` cannot wait for an error.
    fn with_crs_of_points(&self, input: Input) -> Input {
        let is_unnamed = || !block_on(self.access.names_crs_of_points(&input));
        self.options.crs.iter().filter(|_| is_unnamed()).fold(input.clone(), Input::with_crs)
    }

    pub fn open_points(&self, path: &Path) -> Result<PointCloud> {
        let Options { depths, geoid, layer, .. } = &self.options;
        let input = geoid.iter().fold(layer.apply(self.with_headers(path)?), Input::with_geoid);
        let input = if *depths { input.with_positive_down() } else { input };
        Ok(block_on(self.access.open_points(self.with_crs_of_points(input)))?)
    }

    /// A path or URL from the command line. `kind` settles what its content leaves open.
    pub fn open_named(&mut self, path: &Path, kind: Option<DataKind>) -> Result<Dataset> {
        self.open_among(path, kind, true)
    }

    /// `is_sole` says that `--crs` can be meant for no other input.
    fn open_among(
        &mut self,
        path: &Path,
        kind: Option<DataKind>,
        is_sole: bool,
    ) -> Result<Dataset> {
        let Options { crs, depths, geoid, ellipsoidal, layer, .. } = self.options.clone();
        let mut input =
            layer.apply(kind.into_iter().fold(self.with_headers(path)?, Input::with_kind));
        input = if depths { input.with_positive_down() } else { input };
        let is_points = || is_point_cloud(path, &layer.apply(Input::default()));
        input = layer.with_grid(input, || is_sole || is_points());
        if input.grid_m.is_some() {
            input = self.with_crs_of_points(input);
        }
        let needs_crs = |outcome: &Result<Dataset, SourceError>, crs: &str| match outcome {
            Err(error) => error.kind() == SourceErrorKind::Unplaced,
            // A tile set has one of two tilings, and seldom says which.
            Ok(dataset) if dataset.description().zooms.is_some() => {
                is_sole && ["4326", "3857"].iter().any(|code| crs.ends_with(code))
            }
            Ok(_) => layer.bounds.is_some(),
        };
        let dataset = match (self.open(input.clone()), crs) {
            (outcome, Some(crs)) if needs_crs(&outcome, &crs) => {
                input = input.with_crs(crs);
                self.open(input.clone())?
            }
            (Err(error), _)
                if error.kind() == SourceErrorKind::Unsupported
                    && !is_sole
                    && layer != layer::Options::default() =>
            {
                return Err(format!(
                    "{error}; a flag applies to every input, and a scene file gives each its own"
                )
                .into());
            }
            (outcome, _) => outcome?,
        };
        match geoid.filter(|_| dataset.kind() == DataKind::Heights) {
            Some(geoid) if ellipsoidal || dataset.description().is_above_ellipsoid => {
                Ok(self.open(input.with_geoid(geoid))?)
            }
            Some(geoid) => {
                self.open(Input::new(geoid).with_kind(DataKind::Heights))?;
                eprintln!(
                    "note: {}: its heights are taken to be above sea level already, and need no geoid; if they are not, say --ellipsoidal",
                    input.name()
                );
                Ok(dataset)
            }
            None => Ok(dataset),
        }
    }

    pub fn open_all(&mut self, paths: &[PathBuf], kind: Option<DataKind>) -> Result<Inputs> {
        let host = |path: &PathBuf| {
            Some(path.to_str()?.split_once("://")?.1.split('/').next()?.to_owned())
        };
        let hosts: std::collections::BTreeSet<_> = paths.iter().filter_map(host).collect();
        if hosts.len() > 1 && !self.options.header.is_empty() {
            return Err("--header would go to several hosts; give each input its own `headers` in a scene file".into());
        }
        let is_scene = |path: &PathBuf| InputKind::of(path) == InputKind::Scene;
        if self.options.layer != layer::Options::default() && paths.iter().all(is_scene) {
            eprintln!(
                "warning: the flags for layers are not used: no input but a scene file has layers, and that has keys for them"
            );
        }
        let mut inputs = Inputs::default();
        for path in paths {
            if inputs.changes.open(path)? {
                self.note_stamp(&Input::new(path));
                continue;
            }
            if is_scene(path) {
                self.note_stamp(&Input::new(path));
                let scene = TerrainScene::load(path)
                    .map_err(|error| format!("{}: {error}", path.display()))?;
                self.add_scene(scene, &mut inputs)?;
                continue;
            }
            let dataset = self.open_among(path, kind, paths.len() == 1)?;
            if dataset.kind() == DataKind::Heights {
                inputs.scene.heights.push(dataset.clone().into());
                inputs.heights.push(dataset);
            } else {
                let opacity = self.options.layer.opacity.unwrap_or(1.0);
                inputs
                    .scene
                    .imagery
                    .push(Layer::<Srgba>::from(dataset.clone()).with_opacity(opacity));
                inputs.imagery.push(dataset);
            }
        }
        let stated = inputs.scene.shape.or(inputs.changes.shape().filter(|&own| {
            // A flat world may be wider than its heightmap.
            let is_flat = |shape| matches!(shape, Shape::Flat { .. });
            inputs.datasets().next().is_none()
                || is_flat(own) && Dataset::shape_for(inputs.datasets()).is_ok_and(is_flat)
        }));
        let shape = stated.map_or_else(|| Dataset::shape_for(inputs.datasets()), Ok)?;
        inputs.changes.check_fits(shape)?;
        inputs.scene.shape = Some(shape);
        Ok(inputs)
    }

    fn add_scene(&mut self, scene: TerrainScene, inputs: &mut Inputs) -> Result {
        let all = &mut inputs.scene;
        (all.shape, all.camera) = (scene.shape.or(all.shape), scene.camera.or(all.camera));
        (all.exaggeration, all.bare) =
            (scene.exaggeration.or(all.exaggeration), scene.bare || all.bare);
        for (dataset, _) in self.open_layers(&scene.heights)? {
            all.heights.push(dataset.clone().into());
            inputs.heights.push(dataset);
        }
        for (listed, stack) in
            [(&scene.land_colors, &mut all.land_colors), (&scene.imagery, &mut all.imagery)]
        {
            for (dataset, layer) in self.open_layers(listed)? {
                stack.push(Layer::<Srgba>::from(dataset.clone()).with_opacity(layer.opacity()));
                inputs.imagery.push(dataset);
            }
        }
        Ok(())
    }

    fn open_layers<'a, T: Sample>(
        &mut self,
        layers: &'a [Layer<T>],
    ) -> Result<Vec<(Dataset, &'a Layer<T>)>> {
        let shown = layers.iter().filter(|layer| layer.is_visible());
        shown
            .filter_map(|layer| Some((layer.input()?, layer)))
            .map(|(input, layer)| Ok((self.open(input.clone())?, layer)))
            .collect()
    }
}

impl Inputs {
    pub fn shape(&self) -> Shape {
        self.scene.terrain().shape()
    }

    /// Whether they lie on the built-in Earth.
    pub fn has_earth(&self) -> bool {
        self.shape() == Shape::Planet(Ellipsoid::WGS84) && !self.scene.bare
    }

    /// Whether it gets the Earth's sky and colours.
    pub fn is_earthly(&self) -> bool {
        matches!(self.shape(), Shape::Flat { .. } | Shape::Planet(Ellipsoid::WGS84))
    }

    pub fn datasets(&self) -> impl Iterator<Item = &Dataset> {
        self.heights.iter().chain(&self.imagery)
    }

    /// The heights of the inputs, on top of `below`.
    pub fn stack_on(&self, below: SourceStack<f32>) -> SourceStack<f32> {
        let layers =
            self.heights.iter().filter_map(Dataset::heights).fold(below, SourceStack::with);
        if self.changes.is_empty() {
            layers
        } else {
            layers.with(self.changes.heights(self.shape()))
        }
    }

    pub fn print_notes(&self) {
        for description in self.datasets().map(Dataset::description) {
            description
                .notes
                .iter()
                .for_each(|note| eprintln!("note: {}: {note}", description.name));
        }
    }
}

/// Whether it is GeoJSON or stations.
#[cfg(feature = "cli")]
pub fn has_features(path: &Path, options: &Options) -> bool {
    match InputKind::of(path) {
        InputKind::GeoJson | InputKind::Stations => true,
        kind => {
            matches!(kind, InputKind::Dataset | InputKind::Points)
                && bevy_fathom::measure::Vectors::can_load(path, &options.for_logs())
        }
    }
}

/// With whatever was left out of them or assumed.
#[cfg(feature = "cli")]
pub fn open_features(
    path: &Path,
    options: &Options,
) -> Result<(bevy_fathom::features::FeatureSet, Vec<String>)> {
    use bevy_fathom::features::FeatureSet;

    let (features, mut notes) = match InputKind::of(path) {
        InputKind::GeoJson => (FeatureSet::load(path), Vec::new()),
        _ => {
            let vectors = bevy_fathom::measure::Vectors::load(path, &options.for_logs())?;
            (FeatureSet::parse(&vectors.to_geojson()), vectors.notes().to_vec())
        }
    };
    let features = features.map_err(|error| format!("{}: {error}", path.display()))?;
    notes.extend_from_slice(features.notes());
    Ok((features, notes))
}
