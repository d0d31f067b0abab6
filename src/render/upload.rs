//! Turns newly loaded tiles into Bevy meshes, images and materials.

use bevy::{
    asset::RenderAssetUsages,
    image::{ImageAddressMode, ImageSampler, ImageSamplerDescriptor},
    mesh::{Indices, MeshTag, PrimitiveTopology},
    prelude::*,
    render::{
        render_resource::{Extent3d, TextureDimension, TextureFormat},
        renderer::RenderAdapterInfo,
    },
};

use super::{
    globals::GlobalsBuffer,
    material::{COARSE, HEIGHT, TileExtension, TileUniform},
};
use crate::{
    terrain::{Remade, Repainted, Streaming, Tile, TileMorph},
    tile::{Patch, Texture, TileData, triangles, vertices},
    tree::CELLS,
};

/// A tile's textures, which its children also draw with while they morph.
#[derive(Component, Clone)]
pub(super) struct TileTextures {
    relief: Handle<Image>,
    base_height_m: f32,
    land_colors: Option<Handle<Image>>,
    imagery: Option<Handle<Image>>,
}

impl TileTextures {
    fn new(data: &TileData, sampler: ImageSampler, images: &mut Assets<Image>) -> Self {
        let [land_colors, imagery] = colors(data, &sampler, images);
        let relief = images.add(image(&data.relief.texture, TextureFormat::Rgba16Float, sampler));
        Self { relief, base_height_m: data.relief.base_m, land_colors, imagery }
    }
}

pub(super) fn textures(
    tiles: Query<(Entity, &Tile, &ChildOf), Without<TileTextures>>,
    terrains: Query<&Streaming>,
    adapter: Option<Res<RenderAdapterInfo>>,
    mut images: ResMut<Assets<Image>>,
    mut commands: Commands,
) {
    for (entity, tile, child_of) in &tiles {
        let Ok(streaming) = terrains.get(child_of.parent()) else { continue };
        let Some(data) = streaming.stream.tile(tile.id()) else { continue };
        commands.entity(entity).insert(TileTextures::new(
            data,
            sampler(adapter.as_deref()),
            &mut images,
        ));
    }
}

fn colors(
    data: &TileData,
    sampler: &ImageSampler,
    images: &mut Assets<Image>,
) -> [Option<Handle<Image>>; 2] {
    [&data.colors.land, &data.colors.imagery].map(|texture| {
        Some(images.add(image(texture.as_ref()?, TextureFormat::Rgba8UnormSrgb, sampler.clone())))
    })
}

/// Uploads a tile's new colours. Its material takes them a frame later, when they are on the GPU,
/// so that it is never drawn without.
pub(super) fn repaint(
    mut tiles: Query<(Entity, &Tile, &ChildOf, &mut TileTextures), With<Repainted>>,
    terrains: Query<&Streaming>,
    adapter: Option<Res<RenderAdapterInfo>>,
    mut images: ResMut<Assets<Image>>,
    mut commands: Commands,
) {
    for (entity, tile, child_of, mut textures) in &mut tiles {
        let Some(data) = terrains
            .get(child_of.parent())
            .ok()
            .and_then(|streaming| streaming.stream.tile(tile.id()))
        else {
            continue;
        };
        [textures.land_colors, textures.imagery] =
            colors(data, &sampler(adapter.as_deref()), &mut images);
        commands.entity(entity).remove::<Repainted>().insert(Uploaded);
    }
}

/// Swaps the meshes of edited tiles, all in one frame. Their textures follow as new colours do.
pub(super) fn remake(
    mut tiles: Query<(Entity, &Tile, &ChildOf, &mut TileTextures, &mut Mesh3d), With<Remade>>,
    terrains: Query<&Streaming>,
    adapter: Option<Res<RenderAdapterInfo>>,
    (mut images, mut meshes): (ResMut<Assets<Image>>, ResMut<Assets<Mesh>>),
    mut commands: Commands,
) {
    for (entity, tile, child_of, mut textures, mut shape) in &mut tiles {
        let Ok(Streaming { stream, stage, .. }) = terrains.get(child_of.parent()) else { continue };
        let Some((data, patch)) = stream.tile(tile.id()).zip(stage.patch(tile.id())) else {
            continue;
        };
        *textures = TileTextures::new(data, sampler(adapter.as_deref()), &mut images);
        shape.0 = meshes.add(mesh(data, patch));
        commands.entity(entity).remove::<Remade>().insert(Uploaded);
    }
}

/// Marks a tile whose textures are newer than its material, and than its children's.
#[derive(Component)]
pub(super) struct Uploaded;

pub(super) fn restyle(
    uploaded: Query<Entity, With<Uploaded>>,
    mut tiles: Query<(Entity, &Tile, &TileTextures, &mut TileExtension)>,
    textures: Query<&TileTextures>,
    mut commands: Commands,
) {
    if uploaded.is_empty() {
        return;
    }
    for (entity, tile, own, mut extension) in &mut tiles {
        if uploaded.contains(entity)
            || tile.parent().is_some_and(|parent| uploaded.contains(parent))
        {
            let parent = tile.parent().and_then(|parent| textures.get(parent).ok()).unwrap_or(own);
            dress(&mut extension, own, parent);
        }
    }
    uploaded.iter().for_each(|entity| _ = commands.entity(entity).remove::<Uploaded>());
}

fn dress(extension: &mut TileExtension, own: &TileTextures, parent: &TileTextures) {
    (extension.relief, extension.parent_relief) = (own.relief.clone(), parent.relief.clone());
    extension.tile.base_heights_m = Vec2::new(own.base_height_m, parent.base_height_m);
    let optional = [&own.land_colors, &parent.land_colors, &own.imagery, &parent.imagery];
    extension.tile.textures =
        optional.iter().zip(0..).map(|(texture, bit)| u32::from(texture.is_some()) << bit).sum();
    [
        extension.land_colors,
        extension.parent_land_colors,
        extension.imagery,
        extension.parent_imagery,
    ] = optional.map(Option::clone);
}

pub(super) fn meshes(
    tiles: Query<(Entity, &Tile, &ChildOf, &TileTextures, &TileMorph), Without<Mesh3d>>,
    textures: Query<&TileTextures>,
    terrains: Query<(&Streaming, &GlobalsBuffer)>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut commands: Commands,
) {
    for (entity, tile, child_of, own, morph) in &tiles {
        let Ok((streaming, globals)) = terrains.get(child_of.parent()) else { continue };
        let id = tile.id();
        let Some((data, patch)) = streaming.stream.tile(id).zip(streaming.stage.patch(id)) else {
            continue;
        };
        let parent = tile.parent().and_then(|parent| textures.get(parent).ok()).unwrap_or(own);
        commands.entity(entity).insert((
            Mesh3d(meshes.add(mesh(data, patch))),
            extension(patch, globals, own, parent),
            tag(*morph),
        ));
    }
}

pub(super) fn morphs(mut tiles: Query<(&TileMorph, &mut MeshTag), Changed<TileMorph>>) {
    tiles.iter_mut().for_each(|(&morph, mut current)| *current = tag(morph));
}

/// A tile's four morphs fit in its `MeshTag`, so morphing uploads nothing else.
fn tag(morph: TileMorph) -> MeshTag {
    MeshTag(morph.0.map_or(0, |morph| u32::from_le_bytes(morph.0)))
}

fn sampler(adapter: Option<&RenderAdapterInfo>) -> ImageSampler {
    let linear = ImageSamplerDescriptor::linear();
    ImageSampler::Descriptor(match adapter {
        // Lavapipe's anisotropic filter takes minutes over ground seen edge-on. Holding back the
        // mip level keeps that ground sharp instead.
        Some(adapter) if adapter.device_type == wgpu::DeviceType::Cpu => {
            ImageSamplerDescriptor { lod_max_clamp: 1.0, ..linear }
        }
        _ => ImageSamplerDescriptor { anisotropy_clamp: 8, ..linear },
    })
}

/// For a game's own textures, which are seen at every size.
pub(super) fn repeating_sampler(adapter: Option<&RenderAdapterInfo>) -> ImageSampler {
    let mut sampler = sampler(adapter);
    sampler.get_or_init_descriptor().set_address_mode(ImageAddressMode::Repeat).lod_max_clamp =
        32.0;
    sampler
}

fn image(texture: &Texture, format: TextureFormat, sampler: ImageSampler) -> Image {
    let size = Extent3d { width: texture.side, height: texture.side, depth_or_array_layers: 1 };
    let mut image =
        Image::new_uninit(size, TextureDimension::D2, format, RenderAssetUsages::RENDER_WORLD);
    image.texture_descriptor.mip_level_count = texture.levels;
    image.data = Some(texture.bytes.clone());
    image.sampler = sampler;
    image
}

fn mesh(data: &TileData, patch: &Patch) -> Mesh {
    let positions: Vec<Vec3> = patch.fine.iter().map(|vertex| vertex.offset).collect();
    let heights_m: Vec<f32> = patch.fine.iter().map(|vertex| vertex.height_m).collect();
    let coarse: Vec<Vec4> =
        patch.coarse.iter().map(|vertex| vertex.offset.extend(vertex.height_m)).collect();
    let uvs: Vec<Vec2> = vertices().map(|vertex| vertex.as_vec2() / CELLS as f32).collect();
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::RENDER_WORLD)
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions)
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, data.surface.normals.clone())
        .with_inserted_attribute(Mesh::ATTRIBUTE_UV_0, uvs)
        .with_inserted_attribute(HEIGHT, heights_m)
        .with_inserted_attribute(COARSE, coarse)
        .with_inserted_indices(Indices::U16(triangles().flatten().collect()))
}

fn extension(
    patch: &Patch,
    globals: &GlobalsBuffer,
    own: &TileTextures,
    parent: &TileTextures,
) -> TileExtension {
    let tile = TileUniform {
        origin: patch.origin.as_ivec3(),
        level: patch.id.level().into(),
        quadrant: patch.id.quadrant().as_vec2(),
        ..default()
    };
    let mut extension = TileExtension { globals: globals.handle.clone(), tile, ..default() };
    dress(&mut extension, own, parent);
    extension
}
