use std::{
    ffi::OsStr,
    fs::File,
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
    time::{Duration, Instant},
};

use bevy::{color::ColorToPacked, math::DVec2};
use bevy_fathom::{
    prelude::*,
    source::{DataAccess, Dataset, SampleGrid, SourceError, SourceErrorKind, SourceStack},
};
use tempfile::TempDir;

/// The folder of real data, which is the only thing that a test may do without.
///
/// If it is missing, the test is to return. It is then listed as skipped, or fails under `CI=true`.
pub fn reference_data() -> Option<PathBuf> {
    let default = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let data = std::env::var_os("FATHOM_REFERENCE_DIR").map_or(default, PathBuf::from).join("data");
    if data.is_dir() {
        return Some(data);
    }
    let why = format!("{} is missing; set FATHOM_REFERENCE_DIR", data.display());
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{why}");
    let line = format!("skipped {}: {why}\n", std::thread::current().name().unwrap_or("a test"));
    // Unlike `eprintln!`, this is not captured by the test runner.
    std::io::stderr().write_all(line.as_bytes()).unwrap();
    if let Some(list) = std::env::var_os("FATHOM_SKIPPED_LIST") {
        File::options().append(true).open(list).unwrap().write_all(line.as_bytes()).unwrap();
    }
    None
}

/// What one of GDAL's or PROJ's commands prints.
pub fn tool(name: &str, args: impl IntoIterator<Item = impl AsRef<OsStr>>, input: &str) -> String {
    let mut command = Command::new(name);
    command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap_or_else(|error| {
        panic!("cannot run {name}, which `scripts/test` installs: {error}")
    });
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Runs the command in `folder`, with no display. `args` are split at spaces.
pub fn fathom(folder: &Path, args: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fathom"));
    let cache = tempfile::tempdir().unwrap();
    command
        .env("FATHOM_CACHE_DIR", cache.path())
        .current_dir(folder)
        .args(args.split(' '))
        .env_remove("DISPLAY")
        .output()
        .unwrap()
}

/// What a run that must succeed prints.
pub fn fathom_prints(folder: &Path, args: &str) -> String {
    let output = fathom(folder, args);
    assert!(output.status.success(), "{args}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Numbers from 0 to 1 that are the same on every run.
pub fn sequence(seed: u32) -> impl FnMut() -> f64 {
    use proptest::{
        prelude::*,
        test_runner::{RngAlgorithm, TestRng},
    };

    let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(8));
    move || rng.random()
}

/// What `scripts/peers.py` prints.
pub fn peer(args: &[&str]) -> String {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/peers.py");
    tool("python3", [script].iter().chain(args), "")
}

/// What a script in `tests/clients` prints.
pub fn node(script: &str, args: &[&str]) -> serde_json::Value {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/clients");
    assert!(folder.join("node_modules").is_dir(), "`scripts/test` installs the npm packages");
    let printed = tool("node", [folder.join(script).to_str().unwrap()].iter().chain(args), "");
    serde_json::from_str(&printed).unwrap()
}

/// Fails if three minutes are not enough.
#[track_caller]
pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(180), "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Synthetic hills from 100 to 700 m, on cells of 0.002° whose south-west corner is given.
pub fn hills_asc(west: f64, south: f64, side: u32) -> String {
    let cell = |n: u32| {
        format!(
            "{:.2}",
            400.0 + 300.0 * (f64::from(n % side) / 9.0).sin() * (f64::from(n / side) / 13.0).cos()
        )
    };
    let cells: Vec<_> = (0..side * side).map(cell).collect();
    let rows: Vec<_> = cells.chunks(side as usize).map(|row| row.join(" ")).collect();
    format!(
        "ncols {side}\nnrows {side}\nxllcorner {west}\nyllcorner {south}\ncellsize 0.002\n{}\n",
        rows.join("\n")
    )
}

/// A scratch folder, with a cache of its own.
pub struct Scratch {
    folder: TempDir,
    pub access: DataAccess,
}

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let access =
            DataAccess::default().with_cache_dir(folder.path().join(".cache")).with_retries(0);
        Self { folder, access }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        path
    }

    /// Writes an ASCII grid in degrees, and the file beside it that says so.
    pub fn write_grid(&self, name: &str, text: impl AsRef<[u8]>) -> PathBuf {
        let system = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137,298.257223563]],PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]]"#;
        self.write(&name.replace(".asc", ".prj"), system);
        self.write(name, text)
    }

    /// Runs a tool. Arguments are split at spaces; `@` stands for the folder, and `~` for a space.
    pub fn run(&self, command: &str) -> String {
        let folder = self.path("").display().to_string();
        let mut words =
            command.split_whitespace().map(|word| word.replace('~', " ").replace('@', &folder));
        tool(&words.next().unwrap(), words, "")
    }

    pub fn input(&self, name: &str) -> Input {
        Input::new(self.path(name))
    }

    pub fn open(&self, input: impl Into<Input>) -> Result<Dataset, SourceError> {
        bevy::tasks::block_on(self.access.open(input))
    }

    /// Checks that an input is refused as `kind`, in a message with all of `words`.
    #[track_caller]
    pub fn assert_refused(&self, input: impl Into<Input>, kind: SourceErrorKind, words: &[&str]) {
        let error = self.open(input).unwrap_err();
        assert!(
            error.kind() == kind && words.iter().all(|word| error.to_string().contains(word)),
            "{error:?}"
        );
    }
}

pub const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

pub fn try_height(
    dataset: &Dataset,
    lon_deg: f64,
    lat_deg: f64,
) -> Result<Option<f32>, SourceError> {
    SourceStack::new()
        .with(dataset.heights().unwrap())
        .data_at(EARTH, Place::geodetic(lon_deg, lat_deg, 0.0))
}

/// A dataset's own height at a place, to the centimetre.
#[track_caller]
pub fn height(dataset: &Dataset, lon_deg: f64, lat_deg: f64) -> Option<f32> {
    try_height(dataset, lon_deg, lat_deg)
        .unwrap()
        .map(|height_m| (height_m * 100.0).round() / 100.0)
}

#[track_caller]
pub fn color(dataset: &Dataset, lon_deg: f64, lat_deg: f64) -> [u8; 4] {
    let point = SampleGrid::point(EARTH, Place::geodetic(lon_deg, lat_deg, 0.0));
    SourceStack::new().with(dataset.imagery().unwrap()).sample(&point).unwrap()[0].to_u8_array()
}

/// Each sample of the tile at a place, with its longitude and latitude, over ground at `below_m`.
#[track_caller]
pub fn tile_heights(
    dataset: &Dataset,
    [lon_deg, lat_deg]: [f64; 2],
    level: u8,
    below_m: f32,
) -> Vec<(DVec2, f32)> {
    let grid =
        SampleGrid::tile(EARTH, EARTH.tile_at(Place::geodetic(lon_deg, lat_deg, 0.0), level), 128);
    let layers = SourceStack::new()
        .with(Procedural::from_map(1e5, move |_| below_m))
        .with(dataset.heights().unwrap());
    grid.map_coordinates().zip(layers.sample(&grid).unwrap()).collect()
}

/// Every file in a folder and those below it.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries =
        std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// Runs the command as [`fathom`] does, with `folder/cache` on a disk that takes no file over 1 KiB.
#[cfg(unix)]
pub fn fathom_on_a_full_disk(folder: &Path, args: &str) -> Output {
    let mut command = Command::new("sh");
    command.args([
        "-c",
        "trap '' XFSZ; ulimit -f 1; exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_fathom"),
    ]);
    command.args(args.split(' ')).env("FATHOM_CACHE_DIR", folder.join("cache"));
    command.current_dir(folder).output().unwrap()
}
