//! Tests of the public API and the command, in one binary so that Bevy is linked once.

mod ahead;
mod command;
mod geodesy;
mod geotiff;
mod plugin;
mod rendering;
mod support;
