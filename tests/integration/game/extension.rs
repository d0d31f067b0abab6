//! A game's own material, on top of ours.

use bevy::{
    asset::uuid_handle, log::LogPlugin, pbr::MaterialExtension, prelude::*,
    render::render_resource::AsBindGroup, shader::ShaderRef, winit::WinitPlugin,
};
use bevy_fathom::{
    landscape::{Cover, GroundMaterials, MaterialId},
    prelude::*,
    render::{TerrainMaterial, TerrainMaterialPlugin, TerrainTextures, TextureLayer},
};

use super::materials::{BLUE, GREEN, chequer};
use crate::rendering::{Studio, changed};

const SHADER: Handle<Shader> = uuid_handle!("7d0f3c1e-52b9-4a8e-9a53-1f6c0b7e2d44");
const SOURCE: &str = "
#import bevy_fathom::{cover, ground::{map_at, shade}, textures::textured_ground_at}
#import bevy_pbr::forward_io::{VertexOutput, FragmentOutput}

@group(#{MATERIAL_BIND_GROUP}) @binding(120) var<uniform> north_of: f32;

@fragment
fn fragment(in: VertexOutput, @builtin(front_facing) is_front: bool) -> FragmentOutput {
    var ground = textured_ground_at(in);
    let marked = cover::share_at(in, cover::SAND) * step(north_of, map_at(ground).y);
    ground.color = mix(ground.color, vec3(1.0, 0.0, 0.0), marked);
    return shade(in, is_front, ground);
}";

/// Reddens the sand to the north of a line.
#[derive(Asset, AsBindGroup, Clone, TypePath)]
struct Marking {
    #[uniform(120)]
    north_of: f32,
}

impl MaterialExtension for Marking {
    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }
}

#[test]
fn it_gets_our_textures_the_map_and_the_covers_shares() {
    let cover = Procedural::from_map(0.1, |at| {
        Cover::of(if at.x > 700.0 { MaterialId::SAND } else { MaterialId::SCREE })
    });
    let terrain =
        Terrain::flat(4_096.0).with_heights(Procedural::from_map(1e4, |_| 10.0)).with_cover(cover);
    let plugins = DefaultPlugins.build().disable::<WinitPlugin>().disable::<LogPlugin>();
    let plugins = plugins.add_group(FathomPlugins).add(TerrainMaterialPlugin::<Marking>::default());
    let mut studio = Studio::with_plugins(plugins, terrain);
    let mut shaders = studio.offscreen.world_mut().resource_mut::<Assets<Shader>>();
    shaders.insert(&SHADER, Shader::from_wgsl(SOURCE, "marking.wgsl")).unwrap();
    studio.look(Place::flat(700.0, -300.0, 14.0), 0.0, -90.0);
    let (mut last, squares) = (studio.settled(), chequer(&mut studio, [GREEN, BLUE], 16));
    for is_own in [false, true] {
        studio
            .offscreen
            .world_mut()
            .entity_mut(studio.terrain)
            .remove::<(TerrainMaterial<Marking>, GroundMaterials)>();
        match is_own {
            true => studio.set(TerrainTextures::new([TextureLayer::new(squares.clone(), 1.0)])),
            false => studio.set(GroundMaterials::default()),
        }
        let ours = studio.settled();
        studio.set(TerrainMaterial(Marking { north_of: 1e9 }));
        assert!(changed(&last, &ours, 8) > 0.3 && changed(&ours, &studio.settled(), 2) < 0.001);
        last = ours;
    }
    studio.set(TerrainMaterial(Marking { north_of: -300.0 }));
    let picture = studio.settled();
    let is_red = |(x, y)| picture.get_pixel(x, y)[0] > 150;
    assert_eq!([(140, 74), (116, 74), (140, 86)].map(is_red), [true, false, false]);
}
