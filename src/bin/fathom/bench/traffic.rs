//! What each frame would ask of a GPU.

use bevy::{ecs::message::MessageCursor, prelude::*};

use super::headless::Headless;

pub struct Frame {
    pub tiles: usize,
    /// In the main pass. No two tiles share a material, so each is one.
    pub draws: usize,
    /// Of the meshes and the textures that are new or changed.
    pub upload_bytes: usize,
}

pub struct Traffic {
    meshes: MessageCursor<AssetEvent<Mesh>>,
    images: MessageCursor<AssetEvent<Image>>,
    frames: Vec<Frame>,
}

impl Traffic {
    pub fn new(headless: &Headless) -> Self {
        let world = headless.app.world();
        Self {
            meshes: world.resource::<Messages<_>>().get_cursor_current(),
            images: world.resource::<Messages<_>>().get_cursor_current(),
            frames: Vec::new(),
        }
    }

    /// Call it after each update.
    pub fn note(&mut self, headless: &mut Headless) {
        let world = headless.app.world();
        let upload_bytes =
            sent(world, &mut self.meshes, |mesh| {
                mesh.get_vertex_buffer_size() + mesh.get_index_buffer_bytes().map_or(0, <[u8]>::len)
            }) + sent(world, &mut self.images, |image| image.data.as_ref().map_or(0, Vec::len));
        let (tiles, draws) = (headless.status().loaded, headless.visible().len());
        self.frames.push(Frame { tiles, draws, upload_bytes });
    }

    pub fn mean(&self, part: fn(&Frame) -> usize) -> usize {
        self.frames.iter().map(part).sum::<usize>() / self.frames.len().max(1)
    }

    pub fn most(&self, part: fn(&Frame) -> usize) -> usize {
        self.frames.iter().map(part).max().unwrap_or(0)
    }
}

fn sent<A: Asset>(
    world: &World,
    cursor: &mut MessageCursor<AssetEvent<A>>,
    bytes: fn(&A) -> usize,
) -> usize {
    let assets = cursor.read(world.resource()).filter_map(|event| match event {
        AssetEvent::Added { id } | AssetEvent::Modified { id } => {
            world.resource::<Assets<A>>().get(*id)
        }
        _ => None,
    });
    assets.map(bytes).sum()
}
