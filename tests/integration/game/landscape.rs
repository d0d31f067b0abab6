//! Pictures of ground materials and plants.

use std::path::Path;

use bevy::{
    asset::{RenderAssetUsages, io::embedded::EmbeddedAssetRegistry},
    math::DVec2,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};
use bevy_fathom::{
    landscape::{
        Cover, GroundMaterial, GroundMaterials, MaterialId, Scatter, ScatterModel, ScatterRule,
    },
    prelude::*,
    stream::CacheLimit,
};
use image::RgbImage;

use super::{CORNER, true_m};
use crate::{
    rendering::{SIZE, Studio, background, changed},
    support::{EARTH, reference_data},
};

fn share(picture: &RgbImage, is_so: impl Fn([i32; 3]) -> bool) -> f64 {
    picture.pixels().filter(|pixel| is_so(pixel.0.map(i32::from))).count() as f64
        / picture.pixels().len() as f64
}

fn mean(picture: &RgbImage) -> Vec3 {
    picture.pixels().map(|pixel| Vec3::from(pixel.0.map(f32::from))).sum::<Vec3>()
        / picture.pixels().len() as f32
}

/// The mean step from a pixel to the next.
fn grain(picture: &RgbImage) -> f64 {
    let steps = picture
        .pixels()
        .zip(picture.pixels().skip(1))
        .map(|(a, b)| f64::from(a.0[1].abs_diff(b.0[1])));
    steps.sum::<f64>() / picture.pixels().len() as f64
}

#[test]
fn materials_have_grain_at_every_height_keep_the_covers_colour_and_hold_still() {
    let stony = Cover::of(MaterialId::ROCK).with_color(Srgba::rgb(0.5, 0.35, 0.3));
    let terrain = Terrain::new(EARTH)
        .with_heights(Procedural::from_map(1e5, |_| 10.0))
        .with_cover(Procedural::from_map(1e5, move |_| stony));
    let mut studio = Studio::new(terrain);
    studio.look(CORNER.at_height(12.0), 0.0, -90.0);
    let plain = studio.settled();
    assert!(grain(&plain) < 0.1);
    studio.set(GroundMaterials::default());
    for height_m in [12.0, 40.0, 400.0, 4_000.0] {
        studio.look(CORNER.at_height(height_m), 0.0, -90.0);
        let picture = studio.settled();
        assert!(grain(&picture) > 2.0, "{} from {height_m} m", grain(&picture));
        let change = mean(&picture) / mean(&plain) - 1.0;
        assert!(change.abs().max_element() < 0.15, "{change} from {height_m} m");
    }
    studio.set(TerrainOrigin(Some(CORNER)));
    studio.look(CORNER.at_height(13.0), 0.0, -90.0);
    let before = studio.settled();
    studio.set(TerrainOrigin(Some(super::beside(CORNER, 300.0, 200.0))));
    assert!(changed(&before, &studio.settled(), 8) < 0.02);
}

#[test]
fn a_game_has_sixteen_materials_of_its_own_some_of_them_compressed() {
    let column = |at: DVec2| (at.x / 64.0 + 8.0).clamp(0.0, 15.9) as u8;
    let cover = Procedural::from_map(2.0, move |at| Cover::of(MaterialId::custom(column(at))));
    let mut studio = Studio::new(Terrain::flat(1_024.0).with_cover(cover));
    let mut materials = GroundMaterials::default();
    let channel = |number: u8| usize::from(number % 3);
    for number in 0..16 {
        let size = Extent3d { width: 4, height: 4, depth_or_array_layers: 1 };
        let (usage, mut texel) = (RenderAssetUsages::MAIN_WORLD, [0, 0, 0, 255]);
        texel[channel(number)] = 255;
        let mut image = Image::new_fill(
            size,
            TextureDimension::D2,
            &texel,
            TextureFormat::Rgba8UnormSrgb,
            usage,
        );
        if number % 2 == 0 {
            // A block of BC1 whose texels all take its first colour, which is in 5, 6 and 5 bits.
            let [low, high] = [0xF800u16, 0x07E0, 0x001F][channel(number)].to_le_bytes();
            image.data = Some(vec![low, high, 0, 0, 0, 0, 0, 0]);
            image.texture_descriptor.format = TextureFormat::Bc1RgbaUnormSrgb;
        }
        let material = GroundMaterial::new(studio.offscreen.world_mut().add_asset(image), 2.0);
        materials = materials.with(MaterialId::custom(number), material);
    }
    studio.set(materials.clone());
    let shows = |number: u8, studio: &mut Studio| {
        studio.look(Place::flat(64.0 * (f64::from(number) - 7.5), 0.0, 20.0), 0.0, -90.0);
        let color = mean(&studio.settled());
        color[channel(number)] > 0.7 * color.element_sum()
    };
    assert!((0..16).all(|number| shows(number, &mut studio)));

    let missing = GroundMaterial::new(Handle::from(bevy::asset::uuid::Uuid::from_u128(7)), 2.0);
    studio.set(materials.with(MaterialId::custom(3), missing));
    let mut errors = Vec::new();
    studio
        .offscreen
        .settle(|world| errors.extend(world.resource_mut::<Messages<TerrainError>>().drain()));
    assert!(errors.len() == 1 && errors[0].error.to_string().contains("could not be loaded"));
    assert!(!shows(3, &mut studio) && shows(4, &mut studio));
}

#[test]
fn a_forest_is_drawn_near_and_far_sways_and_casts_shadows() {
    let sand = Procedural::from_map(1e4, |_| Cover::of(MaterialId::SAND));
    let mut scatter =
        Scatter::new(1, [ScatterRule::new(ScatterModel::Broadleaf, 22.0, 900.0).with_sway(0.05)]);
    let mut studio = Studio::new((Terrain::flat(4_000.0).with_cover(sand), scatter.clone()));
    let is_leaf = |[r, g, b]: [i32; 3]| g > r && g > b;
    // Meshes of two levels, and then impostors, hide about as much of the ground.
    let covered = [42.0, 110.0, 300.0].map(|height_m| {
        // One low view holds only a tree or two.
        let views = (0..25).map(|n| {
            let [x, y] = [n % 5, n / 5].map(|step| 35.0 * f64::from(step));
            studio.look(Place::flat(x, y, height_m), 0.0, -90.0);
            share(&studio.settled(), is_leaf)
        });
        views.sum::<f64>() / 25.0
    });
    let is_alike = |own: &f64| *own > 0.05 && (0.75..1.33).contains(&(own / covered[1]));
    assert!(covered.iter().all(is_alike), "{covered:?}");
    studio.look(Place::flat(0.0, 0.0, 1_000.0), 0.0, -90.0);
    assert_eq!(share(&studio.settled(), is_leaf), 0.0);

    studio.look(Place::flat(0.0, 0.0, 60.0), 0.0, -90.0);
    let moved = |studio: &mut Studio| {
        let before = studio.settled();
        (0..7).for_each(|_| studio.offscreen.step());
        changed(&before, &studio.next_frame(), 4)
    };
    assert!(moved(&mut studio) > 0.02);
    scatter.wind = 0.0;
    studio.set(scatter);
    assert_eq!(moved(&mut studio), 0.0);
    let sunlit = studio.settled();
    studio.set(Shadows::default());
    assert!(mean(&studio.settled()).x < 0.92 * mean(&sunlit).x);
}

/// Bevy's default features do this for a game.
fn register_scene_types(world: &World) {
    use bevy::{
        camera::{primitives::Aabb, visibility::VisibilityClass},
        gltf::{
            GltfExtras, GltfMaterialExtras, GltfMaterialName, GltfMeshExtras, GltfMeshName,
            GltfSceneExtras, GltfSceneName,
        },
    };

    let mut types = world.resource::<AppTypeRegistry>().write();
    types.register::<(Transform, GlobalTransform, TransformTreeChanged, ChildOf, Children)>();
    types.register::<(Visibility, InheritedVisibility, ViewVisibility, VisibilityClass, Aabb)>();
    types.register::<(Name, GltfSceneName, GltfMeshName, GltfMaterialName)>();
    types.register::<(GltfExtras, GltfSceneExtras, GltfMeshExtras, GltfMaterialExtras)>();
    types.register::<(Mesh3d, MeshMaterial3d<StandardMaterial>)>();
}

#[test]
fn a_gltf_model_is_scattered_as_it_looks_by_itself() {
    let Some(data) = reference_data() else { return };
    let mut studio = Studio::new(Terrain::flat(2_000.0));
    let world = studio.offscreen.world_mut();
    register_scene_types(world);
    let (name, bytes) =
        (Path::new("pine.glb"), std::fs::read(data.join("plants/quaternius_pine.glb")));
    world.resource::<EmbeddedAssetRegistry>().insert_asset(name.into(), name, bytes.unwrap());
    let scene = world.resource::<AssetServer>().load("embedded://pine.glb#Scene0");
    let pine = world.spawn((WorldAssetRoot(scene), Visibility::Hidden)).id();
    crate::support::wait_until("the model was spawned", || {
        studio.offscreen.step();
        studio.offscreen.world_mut().get::<Children>(pine).is_some()
    });
    // Against the sky, from under the crowns.
    studio.look(Place::flat(0.0, 0.0, 1.0), 0.0, 24.0);
    assert_eq!(background(&studio.settled()), SIZE.element_product() as usize);
    studio.set(Scatter::new(1, [ScatterRule::new(ScatterModel::CopyOf(pine), 8.0, 500.0)]));
    assert!(share(&studio.settled(), |[r, g, b]| g > r && g > b) > 0.1);
}

#[test]
fn a_landscape_lies_under_a_games_own_cover_and_outlives_a_new_terrain() {
    let place = Place::geodetic(8.2, 46.5, 0.0);
    let mut app = crate::plugin::app();
    let road =
        || Procedural::from_map(1e5, |_| Cover::NONE.with_material(MaterialId::custom(0), 0.4));
    let terrain =
        app.world_mut().spawn((Terrain::earth().with_cover(road()), Landscape::default())).id();
    for _ in 0..2 {
        crate::plugin::settle(&mut app);
        let eroded = bevy_fathom::source::SourceStack::new()
            .with(bevy_fathom::source::earth::EarthHeights::ERODED);
        assert_eq!(true_m(app.world_mut(), place) as f32, eroded.height_at(EARTH, place).unwrap());
        let fetching =
            super::with_ground(app.world_mut(), move |ground| ground.fetch_cover(place).unwrap());
        assert!(
            (bevy::tasks::block_on(fetching).unwrap().material(MaterialId::custom(0)) - 0.4).abs()
                < 0.01
        );
        assert_eq!(app.world().get::<Terrain>(terrain).unwrap().cover().len(), 2);
        assert!(app.world().get::<Sea>(terrain).is_some());
        app.world_mut().entity_mut(terrain).insert(Terrain::earth().with_cover(road()));
    }
    let moon = app
        .world_mut()
        .spawn((Terrain::planet(Ellipsoid::MOON), Landscape::new(Biomes::barren(1))))
        .id();
    app.update();
    assert!(app.world().get::<Sky>(moon).is_none());
}

#[test]
fn materials_take_their_memory_from_the_tiles_and_give_it_back() {
    const LIMIT: usize = 64 << 20;

    let rough = Roughness::new(5, 4_000.0, 500.0).with_finest_detail_m(0.05);
    let fine = TerrainDetail::new(DetailRule::Distance { edges: 6.0 });
    let mut studio = Studio::new((Terrain::new(EARTH).with_heights(rough), fine));
    studio.offscreen.world_mut().insert_resource(TileCache::new(CacheLimit::Bytes(LIMIT)));
    studio.look(CORNER.at_height(600.0), 0.0, -20.0);
    let tile_bytes = |studio: &mut Studio| {
        studio.offscreen.settle(|_| {});
        studio.offscreen.world_mut().get::<TerrainStatus>(studio.terrain).unwrap().bytes
    };
    // The built-in materials take 28 MiB.
    let left = LIMIT - (28 << 20);
    assert!(tile_bytes(&mut studio) > left);
    studio.set(GroundMaterials::default());
    assert!(tile_bytes(&mut studio) <= left);
    studio.offscreen.world_mut().entity_mut(studio.terrain).remove::<GroundMaterials>();
    studio.look(CORNER.at_height(700.0), 90.0, -20.0);
    assert!(tile_bytes(&mut studio) > left);
}
