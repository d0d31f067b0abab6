//! Tests of the public API and the command, in one binary so that Bevy is linked once.

mod ahead;
mod command;
mod dive;
mod draws;
mod export;
mod features;
mod files;
mod flags;
mod game;
mod geodesy;
mod gpus;
mod layers;
mod lightness;
mod models;
mod network;
mod outputs;
mod panels;
mod plugin;
mod points;
mod releases;
mod relief;
mod rendering;
mod scenes;
mod server;
mod shaders;
mod support;
