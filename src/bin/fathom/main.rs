//! The `fathom` command: a thin layer over `bevy_fathom`.

mod args;
mod atlas;
mod bake;
mod changes;
mod export;
#[cfg(feature = "cli")]
mod graphical;
mod info;
mod inputs;
mod layer;
mod logs;
mod measure;
mod mesh;
mod outputs;
mod progress;
mod sample;
mod serve;
mod share;
mod site;
mod track;
mod world;

use std::{io, process::ExitCode};

use clap::{Parser, Subcommand};

type Result<T = (), E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

/// Terrain from orbit to the seafloor, straight from your data.
///
/// An INPUT is a path or URL: an elevation grid, a picture, a folder of those, a tile set, a
/// navigation log, stations, GeoJSON, a model, a point cloud, or a scene file that lists grids with their options.
/// Only grids, pictures, tile sets and .fsm models may be URLs. Later inputs lie over earlier ones.
#[derive(Parser)]
#[command(name = "fathom", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[cfg(feature = "cli")]
    #[command(flatten)]
    Graphical(Box<graphical::Command>),
    /// Print the inputs' height at each point, in metres, or `nodata`
    Sample(sample::Args),
    /// Say what was understood of a file
    Info(info::Args),
    /// Print navigation logs as they were understood, sum them up, or convert them
    Track(track::Args),
    /// Print the ground's height and slope along a line, as CSV
    Profile(measure::ProfileArgs),
    /// Work out the legs between waypoints, and write them as CSV, GPX, KML or GeoJSON
    Plan(measure::PlanArgs),
    /// Subtract one survey from a later one, and print the volumes gained and lost
    Diff(measure::DiffArgs),
    /// Serve the inputs as tiles, to this crate, CesiumJS, MapLibre and others
    Serve(serve::Args),
    /// Write a static site on which the inputs can be viewed in a browser
    Share(share::Args),
    /// Write tiles into a PMTiles archive, which any static host can serve
    Bake(bake::Args),
    /// Join the shards of a bake
    Merge(bake::MergeArgs),
    /// Write a region as glTF, or as a VRML97 level-of-detail tree
    Export(export::Args),
    /// Make a streaming mesh of a model, or a model of one
    #[command(subcommand)]
    Mesh(mesh::Command),
}

fn main() -> ExitCode {
    // Without this variable, as in a container, Mesa prints errors about Wayland that mean nothing.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        #[expect(unsafe_code, reason = "sound, since no other thread exists yet")]
        unsafe {
            std::env::set_var("XDG_RUNTIME_DIR", std::env::temp_dir());
        }
    }
    let outcome = match Cli::parse().command {
        #[cfg(feature = "cli")]
        Command::Graphical(command) => graphical::run(*command),
        Command::Sample(args) => sample::run(args),
        Command::Info(args) => info::run(args),
        Command::Track(args) => track::run(args),
        Command::Profile(args) => measure::profile(args),
        Command::Plan(args) => measure::plan(args),
        Command::Diff(args) => measure::diff(args),
        Command::Serve(args) => serve::run(args),
        Command::Share(args) => share::run(args),
        Command::Bake(args) => bake::run(args),
        Command::Merge(args) => bake::merge(args),
        Command::Export(args) => export::run(args),
        Command::Mesh(command) => mesh::run(command),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has seen enough, as `head` does.
        Err(error) if error.downcast_ref().is_some_and(is_broken_pipe) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn is_broken_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

/// Prints one JSON object, or a line for each of its keys.
fn report(object: &serde_json::Value, json: bool) -> Result {
    use io::Write;

    let mut out = io::stdout().lock();
    if json {
        return Ok(writeln!(out, "{object}")?);
    }
    for (key, value) in object.as_object().into_iter().flatten() {
        writeln!(
            out,
            "{key}: {}",
            value.as_str().map_or_else(|| value.to_string(), str::to_owned)
        )?;
    }
    Ok(())
}
