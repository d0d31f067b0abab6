//! `fathom mesh`

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use bevy::tasks::block_on;
use bevy_fathom::{
    geo::Place,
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
        /// The model has Z up, as photogrammetry gives it
        #[arg(long)]
        z_up: bool,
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
        Command::Encode { model, out, threshold, z_up, json } => {
            check_ending(&out, "fsm")?;
            outputs::check_is_no_input(&out, [&*model])?;
            let mesh = encode(&model, threshold, z_up)?;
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

pub fn named<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> String {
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

/// With its place, if it has a coordinate system and no other place `is_given`. That is the one in a `.prj` beside it,
/// or else `crs`, which may be meant for a grid and so is not taken for a model that lies near zero.
pub fn load_placed(
    path: &Path,
    crs: Option<&str>,
    is_given: bool,
) -> Result<(Model, Option<Place>)> {
    let model = load(path)?;
    let is_far = (model.origin() + model.bounds()[0].as_dvec3()).truncate().length() > 1e4;
    let beside = bevy_fathom_core::files::read_text(&path.with_extension("prj"), 1 << 16).ok();
    match beside.as_deref().or(crs.filter(|crs| is_far && !crs.eq_ignore_ascii_case("flat"))) {
        _ if is_given => {}
        Some(crs) => {
            return Ok(model
                .placed(crs)
                .map(|(model, place)| (model, Some(place)))
                .map_err(named(path))?);
        }
        None if is_far => eprintln!(
            "note: {}: its coordinates look like a map's; give their --crs to put it in its place",
            path.display()
        ),
        None => {}
    }
    Ok((model, None))
}

pub fn encode(path: &Path, threshold: f32, z_up: bool) -> Result<StreamingMesh> {
    let model = load(path)?;
    encode_model(&if z_up { model.upright().map_err(named(path))? } else { model }, path, threshold)
}

pub fn encode_model(model: &Model, path: &Path, threshold: f32) -> Result<StreamingMesh> {
    let mesh = StreamingMesh::encode(model, threshold).map_err(named(path))?;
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
