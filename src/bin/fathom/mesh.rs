//! `fathom mesh`

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use bevy::tasks::block_on;
use bevy_fathom::{
    model::{MeshDownload, Model, StreamingMesh},
    source::DataAccess,
};
use serde_json::{Value, json};

use crate::{Result, args, outputs, report};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Turn a model into a streaming mesh: a base, and patches that refine it to the original
    Encode {
        /// OBJ, PLY, STL, glTF or VRML97
        model: PathBuf,
        /// The streaming mesh to write
        #[arg(long, value_name = "F.fsm")]
        out: PathBuf,
        /// From -1 to 1: an edge stays if the normals at its ends have a lower cosine, so a higher one keeps more
        #[arg(long, value_name = "COSINE", default_value_t = StreamingMesh::THRESHOLD, allow_hyphen_values = true, value_parser = args::cosine)]
        threshold: f32,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Write a streaming mesh as OBJ, whole or as far as it has come
    Decode {
        /// Its path or URL
        #[arg(value_name = "F.fsm")]
        mesh: PathBuf,
        /// How many patches to apply [default: all]
        #[arg(long, value_name = "N")]
        patches: Option<usize>,
        /// The model to write
        #[arg(long, value_name = "F.obj")]
        out: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
}

pub fn run(command: Command) -> Result {
    match command {
        Command::Encode { model, out, threshold, json } => {
            check_ending(&out, "fsm")?;
            outputs::check_is_no_input(&out, [&*model])?;
            let mesh = encode(&model, threshold)?;
            outputs::save(&out, mesh.as_bytes())?;
            report(&describe(&mesh), json)
        }
        Command::Decode { mesh: path, patches, out, json } => {
            check_ending(&out, "obj")?;
            outputs::check_is_no_input(&out, [&*path])?;
            let (wanted, mut download) = (
                patches.unwrap_or(usize::MAX),
                block_on(MeshDownload::open(&path, &DataAccess::default()))?,
            );
            while download.mesh().patches() < wanted
                && block_on(download.step(std::time::Duration::from_secs(1), usize::MAX))?
            {
            }
            let mesh = download.mesh();
            if mesh.patches() < wanted.min(mesh.total_patches()) {
                eprintln!(
                    "warning: {}: it is cut off after {} of {} patches",
                    path.display(),
                    mesh.patches(),
                    mesh.total_patches()
                );
            }
            let model = mesh.decode(wanted).map_err(named(&path))?;
            model.save_obj(&out).map_err(named(&out))?;
            report(
                &json!({ "vertices": model.positions().len(), "triangles": model.triangles().len() }),
                json,
            )
        }
    }
}

fn named<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> String {
    move |error| format!("{}: {error}", path.display())
}

/// So that a slip cannot put one file in the place of another kind.
fn check_ending(out: &Path, ending: &str) -> Result {
    match out.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending)) {
        true => Ok(()),
        false => Err(format!("{}: the name must end in .{ending}", out.display()).into()),
    }
}

pub fn load(path: &Path) -> Result<Model> {
    Ok(Model::load(path).map_err(named(path))?)
}

pub fn encode(path: &Path, threshold: f32) -> Result<StreamingMesh> {
    let model = load(path)?;
    let mesh = StreamingMesh::encode(&model, threshold).map_err(named(path))?;
    model
        .notes()
        .iter()
        .chain(mesh.notes())
        .for_each(|note| eprintln!("note: {}: {note}", path.display()));
    Ok(mesh)
}

/// The file as it is, if it is a streaming mesh.
pub fn read(path: &Path) -> Result<Option<StreamingMesh>> {
    let (mut file, mut bytes) = (File::open(path).map_err(named(path))?, Vec::new());
    file.by_ref().take(64).read_to_end(&mut bytes).map_err(named(path))?;
    if !StreamingMesh::is_start(&bytes) {
        return Ok(None);
    }
    file.read_to_end(&mut bytes).map_err(named(path))?;
    Ok(Some(StreamingMesh::from_bytes(bytes).map_err(named(path))?))
}

fn describe(mesh: &StreamingMesh) -> Value {
    json!({
        "vertices": mesh.base_vertices() + mesh.total_patches(),
        "triangles": mesh.total_triangles(),
        "base_vertices": mesh.base_vertices(),
        "base_bytes": mesh.base_bytes(),
        "patches": mesh.total_patches(),
        "patch_bytes": (mesh.total_bytes() - mesh.base_bytes()).saturating_sub(mesh.picture_bytes()),
        "picture_bytes": mesh.picture_bytes(),
    })
}

/// For `fathom info`.
pub fn info(path: &Path) -> Result<Value> {
    let model = load(path)?;
    let mut info = read(path)?.as_ref().map_or(json!({}), describe);
    (info["kind"], info["notes"]) = ("model".into(), model.notes().into());
    (info["vertices"], info["triangles"]) =
        (model.positions().len().into(), model.triangles().len().into());
    (info["materials"], info["bounds"]) =
        (model.materials().len().into(), json!(model.bounds().map(|corner| corner.to_array())));
    info["origin"] = json!(model.origin().to_array());
    Ok(info)
}
