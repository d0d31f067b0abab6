//! Streaming meshes, VRML97 worlds and deformation.

mod deform;
mod download;
mod files;
mod shown;
mod worlds;

use bevy::{log::LogPlugin, prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    model::{Model, StreamingMesh},
    prelude::*,
    render::Offscreen,
};

use crate::{game::examples::streaming_mesh::knot, support::Scratch};

fn encode(model: &Model) -> StreamingMesh {
    StreamingMesh::encode(model, StreamingMesh::THRESHOLD).unwrap()
}

/// The bits of every triangle, whichever its first corner is and wherever it is listed.
fn content(model: &Model) -> Vec<(Vec<u32>, usize)> {
    let triangles = model.triangles().map(|(corners, material)| {
        let bits = corners.map(|own| {
            let parts = [own.position.extend(own.uv.x), own.normal.extend(own.uv.y), own.color];
            parts.map(|part| part.to_array().map(f32::to_bits)).concat()
        });
        let from = |first: usize| (first..first + 3).flat_map(|n| bits[n % 3].clone()).collect();
        ((0..3).map(from).min().unwrap(), material)
    });
    let mut triangles: Vec<_> = triangles.collect();
    triangles.sort();
    triangles
}

/// Of a closed model, and negative if it is inside out.
fn volume(model: &Model) -> f32 {
    model.triangles().map(|([a, b, c], _)| a.position.dot(b.position.cross(c.position)) / 6.0).sum()
}

/// An app whose assets are in the scratch folder.
fn stage(scratch: &Scratch) -> Offscreen {
    let assets = AssetPlugin { file_path: scratch.path("").display().to_string(), ..default() };
    let plugins =
        DefaultPlugins.build().disable::<WinitPlugin>().disable::<LogPlugin>().set(assets);
    let mut stage = Offscreen::new(plugins.add_group(FathomPlugins), UVec2::new(256, 160)).unwrap();
    stage.world_mut().insert_resource(scratch.access.clone());
    stage.world_mut().insert_resource(ClearColor(Color::srgb(1.0, 0.0, 1.0)));
    stage
}

fn look_from(stage: &mut Offscreen, eye: Vec3) {
    stage.camera_mut().insert(Transform::from_translation(eye).looking_at(Vec3::ZERO, Vec3::Y));
    stage.settle(|_| {});
}
