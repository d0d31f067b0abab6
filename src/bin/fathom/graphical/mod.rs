//! The commands that need Bevy's renderer, which `cli-headless` leaves out.

mod args;
mod bench;
mod tours;
mod viewer;

use crate::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Open the interactive viewer
    View(viewer::view::Args),
    /// Write a picture, or the frames of a tour or a dive, at full detail, with no window or display
    Render(viewer::render::Args),
    /// Measure this machine
    #[command(display_order = 100)]
    Bench(bench::Args),
}

pub fn run(command: Command) -> Result {
    match command {
        Command::View(args) => viewer::view::run(args),
        Command::Render(args) => viewer::render::run(args),
        Command::Bench(args) => bench::run(args),
    }
}
