//! Pictures from the real renderer.

use bevy::{
    camera::ScalingMode,
    core_pipeline::{
        prepass::{DepthPrepass, MotionVectorPrepass, NormalPrepass},
        tonemapping::{DebandDither, Tonemapping},
    },
    light::CascadeShadowConfigBuilder,
    log::LogPlugin,
    math::DVec2,
    prelude::*,
    winit::WinitPlugin,
};
use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    render::Offscreen,
    source::{ColorRaster, SourceStack},
};
use image::RgbImage;

use crate::support::EARTH;

const MAGENTA: [u8; 3] = [255, 0, 255];
pub const SIZE: UVec2 = UVec2::new(256, 160);
/// A cube corner, both poles, and a cube edge on the antimeridian.
const AWKWARD: [(f64, f64); 4] = [(45.0, 35.264_39), (0.0, 90.0), (0.0, -90.0), (180.0, -45.0)];

pub struct Studio {
    pub offscreen: Offscreen,
    pub terrain: Entity,
}

impl Studio {
    pub fn new(terrain: impl Bundle) -> Self {
        let plugins = DefaultPlugins.build().disable::<WinitPlugin>().disable::<LogPlugin>();
        Self::with_plugins(plugins.add_group(FathomPlugins), terrain)
    }

    pub fn with_plugins(plugins: bevy::app::PluginGroupBuilder, terrain: impl Bundle) -> Self {
        let mut offscreen = Offscreen::new(plugins, SIZE).unwrap();
        offscreen.world_mut().insert_resource(ClearColor(Color::srgb(1.0, 0.0, 1.0)));
        offscreen.camera_mut().insert((
            CarriesOrigin::default(),
            Msaa::Off,
            Tonemapping::None,
            DebandDither::Disabled,
        ));
        let terrain = offscreen.world_mut().spawn(terrain).id();
        Self { offscreen, terrain }
    }

    pub fn set(&mut self, change: impl Bundle) {
        self.offscreen.world_mut().entity_mut(self.terrain).insert(change);
    }

    pub fn look(&mut self, place: Place, heading_deg: f64, pitch_deg: f64) {
        self.offscreen.camera_mut().insert(GeoPose::at(place).facing(heading_deg, pitch_deg));
    }

    pub fn next_frame(&mut self) -> RgbImage {
        self.offscreen.capture().unwrap().try_into_dynamic().unwrap().into_rgb8()
    }

    pub fn settled(&mut self) -> RgbImage {
        self.offscreen.settle(|_| {});
        self.next_frame()
    }
}

pub fn background(picture: &RgbImage) -> usize {
    picture.pixels().filter(|pixel| pixel.0 == MAGENTA).count()
}

fn difference(a: [u8; 3], b: [u8; 3]) -> u8 {
    (0..3).map(|channel| a[channel].abs_diff(b[channel])).max().unwrap()
}

/// The share of pixels that differ by more than `tolerance` in some channel.
pub fn changed(a: &RgbImage, b: &RgbImage, tolerance: u8) -> f64 {
    let count =
        a.pixels().zip(b.pixels()).filter(|(a, b)| difference(a.0, b.0) > tolerance).count();
    count as f64 / f64::from(SIZE.element_product())
}

/// Rough at every scale, and never far from sea level.
fn rough() -> SourceStack<f32> {
    SourceStack::new().with(Roughness::new(5, 4_000.0, 500.0).with_finest_detail_m(0.05))
}

fn above_ground(lon_deg: f64, lat_deg: f64, clearance_m: f64) -> Place {
    let place = Place::geodetic(lon_deg, lat_deg, 0.0);
    place.at_height(f64::from(rough().height_at(EARTH, place).unwrap()) + clearance_m)
}

/// Coarse detail makes any crack wide, and keeps the frames quick.
fn cracks_view() -> Studio {
    let coarse = TerrainDetail::new(DetailRule::Distance { edges: 0.7 });
    Studio::new((Terrain::new(EARTH).with_heights(rough()), coarse, DebugView::Cracks))
}

#[test]
fn no_background_shows_through_unless_stitching_is_off() {
    let mut studio = cracks_view();
    let mut leaks = |stitching| {
        studio.offscreen.world_mut().get_mut::<TerrainDetail>(studio.terrain).unwrap().stitching =
            stitching;
        let mut leaks = 0;
        for ((lon, lat), clearance_m) in AWKWARD.into_iter().zip([3.0, 2_000.0, 40.0, 300.0]) {
            for heading_deg in [10.0, 200.0] {
                studio.look(above_ground(lon, lat, clearance_m), heading_deg, -38.0);
                leaks += background(&studio.settled());
            }
        }
        leaks
    };
    assert_eq!(leaks(true), 0);
    assert!(leaks(false) > 20);
}

#[test]
fn no_background_shows_in_any_frame_while_tiles_arrive_and_leave() {
    let mut studio = cracks_view();
    let (lon, lat) = AWKWARD[0];
    studio.look(above_ground(lon, lat, 3e5), 0.0, -90.0);
    studio.settled();
    let mut loaded = Vec::new();
    for frame in 0..70 {
        // Down and up again, with a jump and a change of everything on the way.
        let clearance_m = 3e5 * 0.8f64.powi(35 - (frame - 35i32).abs());
        let (lon, lat) = if frame < 45 { (lon, lat) } else { AWKWARD[1] };
        studio.look(above_ground(lon, lat, clearance_m + 1_500.0), f64::from(frame) * 7.0, -60.0);
        match frame {
            20 => studio.set(Exaggeration(1.7)),
            55 => studio.set(Terrain::new(EARTH).with_heights(rough())),
            _ => {}
        }
        assert_eq!(background(&studio.next_frame()), 0, "frame {frame}");
        loaded.push(
            studio.offscreen.world_mut().get::<TerrainStatus>(studio.terrain).unwrap().loaded,
        );
    }
    assert!(loaded.is_sorted_by(|a, b| a <= b) == loaded.is_sorted_by(|a, b| a >= b), "{loaded:?}");
    assert!(loaded.iter().max() > Some(&(loaded[0] + 20)), "{loaded:?}");
}

#[test]
fn light_has_no_seam_between_tiles_levels_or_faces() {
    let swell = Procedural::from_position(10.0, |at| {
        200.0 * (at / 1_900.0).map(f64::sin).element_sum() as f32
    });
    let grey = Palette::new(
        vec![(0.0, Color::srgb(0.6, 0.6, 0.6))],
        vec![(0.0, Color::srgb(0.6, 0.6, 0.6))],
    );
    let mut studio = Studio::new((Terrain::new(EARTH).with_heights(swell), grey));
    for (lon, lat) in AWKWARD {
        studio.look(Place::geodetic(lon, lat, 4_000.0), 25.0, -68.0);
        let picture = studio.settled();
        let grey = |x, y| picture[(x, y)].0[1];
        let steps = (1..SIZE.y).flat_map(|y| (1..SIZE.x).map(move |x| (x, y)));
        let steepest = steps
            .map(|(x, y)| {
                grey(x, y).abs_diff(grey(x - 1, y)).max(grey(x, y).abs_diff(grey(x, y - 1)))
            })
            .max();
        let shades = picture.pixels().map(|pixel| pixel.0[1]);
        assert!(shades.clone().max().unwrap() - shades.min().unwrap() > 10, "nothing is shaded");
        assert!(steepest <= Some(1), "a step of {steepest:?} at {lon}, {lat}");
    }
}

#[test]
fn the_ground_is_steady_and_one_depth_buffer_reaches_from_a_hand_to_a_planet() {
    let mut studio = Studio::new(Terrain::new(EARTH).with_heights(rough()));
    let eye = above_ground(133.3, -51.7, 1.0);
    studio.look(eye, 0.0, -80.0);
    let near_origin = studio.settled();
    // Here a pixel is 5 mm. Put the origin as far off as it ever is.
    studio.set(TerrainOrigin(Some(Place::geodetic(133.304, -51.703, eye.height_m))));
    assert!(changed(&near_origin, &studio.settled(), 3) < 0.005);

    let mut spot = |place: Place, radius_m: f32, color: Color| {
        let world = studio.offscreen.world_mut();
        let mesh = world.add_asset(Mesh::from(Sphere::new(radius_m)));
        let material: Handle<StandardMaterial> =
            world.add_asset(StandardMaterial { base_color: color, unlit: true, ..default() });
        world.spawn((Mesh3d(mesh), MeshMaterial3d(material), GeoPose::at(place)));
    };
    spot(Place::geodetic(0.0, 0.0, 2e7 - 0.12), 0.005, Color::srgb(1.0, 0.0, 0.0));
    spot(Place::geodetic(20.0, 0.0, -4.0e5), 3.9e5, Color::srgb(0.0, 1.0, 0.0));
    spot(Place::geodetic(-20.0, 0.0, 0.0), 3.9e5, Color::srgb(0.0, 0.0, 1.0));
    studio.look(Place::geodetic(0.0, 0.0, 2e7), 0.0, -90.0);
    let picture = studio.settled();
    let shows = |color| picture.pixels().any(|pixel| difference(pixel.0, color) < 3);
    assert_eq!(
        [[255, 0, 0], [0, 255, 0], [0, 0, 255]].map(shows),
        [true, false, true],
        "near, buried, far"
    );
}

fn tower() -> Terrain {
    Terrain::flat(2_000.0).with_heights(Procedural::from_map(5.0, |at: DVec2| {
        (10.0 + 100.0 * (-at.length_squared() / 5e3).exp()) as f32
    }))
}

#[test]
fn exaggeration_raises_a_peak_and_its_shadow_at_run_time() {
    let mut studio = Studio::new(tower());
    studio.offscreen.world_mut().spawn((
        DirectionalLight { illuminance: 4_000.0, shadow_maps_enabled: true, ..default() },
        CascadeShadowConfigBuilder { num_cascades: 1, maximum_distance: 2_500.0, ..default() }
            .build(),
        Transform::IDENTITY.looking_to(Vec3::new(1.0, -1.0, 0.0), Vec3::Y),
    ));
    studio.offscreen.camera_mut().insert((DepthPrepass, NormalPrepass, MotionVectorPrepass));
    let mut measure = |exaggeration| {
        studio.set(Exaggeration(exaggeration));
        studio.look(Place::flat(0.0, -1_500.0, 0.1), 0.0, 0.0);
        let side = studio.settled();
        let top_px = (0..SIZE.y).position(|y| side[(SIZE.x / 2, y)].0 != MAGENTA).unwrap();
        studio.look(Place::flat(0.0, 0.0, 1_400.0), 0.0, -90.0);
        let plan = studio.settled();
        // 260 m east of the peak, against as far west.
        let shaded = plan[(165, 80)].0[1] < plan[(91, 80)].0[1] / 2;
        ((SIZE.y / 2) as f32 - top_px as f32, shaded)
    };
    let focal_px = SIZE.y as f32 / 2.0 / std::f32::consts::FRAC_PI_8.tan();
    for (exaggeration, shaded) in [(1.0, false), (4.0, true)] {
        let measured = measure(exaggeration);
        assert!(
            (measured.0 - 110.0 * exaggeration / 1_500.0 * focal_px).abs() < 2.0,
            "{measured:?}"
        );
        assert_eq!(measured.1, shaded);
    }
}

#[test]
fn a_picture_is_draped_the_right_way_round_and_every_debug_view_draws() {
    let pixels = (0..64 * 64).map(|n| match (n % 64 < 32, n / 64 < 32) {
        (true, true) => [255, 0, 0, 255],
        (false, true) => [0, 0, 255, 255],
        _ => [0; 4],
    });
    let bounds = MapRect::new(-400.0, -400.0, 400.0, 400.0);
    let flag = ColorRaster::flat(UVec2::splat(64), bounds, pixels.collect()).unwrap();
    let mut studio = Studio::new(tower().with_imagery(flag));
    let scaling_mode = ScalingMode::FixedVertical { viewport_height: 1_000.0 };
    studio.offscreen.camera_mut().insert(Projection::from(OrthographicProjection {
        scaling_mode,
        ..OrthographicProjection::default_3d()
    }));
    // The root's edges lie outside the view, so it must be split for any bounds to show.
    studio.offscreen.camera_mut().insert(TerrainViewer::default().with_detail(2.0));
    studio.look(Place::flat(0.0, 0.0, 400.0), 0.0, -90.0);
    let plain = studio.settled();
    let strongest = |at| (0..3).max_by_key(|&channel| plain[at].0[channel]);
    assert_eq!([(90, 40), (166, 40), (20, 40)].map(strongest), [0, 2, 1].map(Some));
    assert_eq!(plain[(90, 120)], plain[(20, 120)], "clear pixels let the palette show");

    for view in [DebugView::Levels, DebugView::Wireframe, DebugView::Bounds, DebugView::Cracks] {
        studio.set(view);
        assert!(changed(&plain, &studio.settled(), 20) > 0.005, "{view:?}");
    }
}

#[test]
fn boundaries_are_drawn_over_the_ground_and_go_with_their_view() {
    let mut studio = Studio::new(tower());
    studio.look(Place::flat(0.0, -300.0, 400.0), 0.0, -50.0);
    let plain = studio.settled();
    studio.set(DebugView::Boundaries);
    assert!(changed(&plain, &studio.settled(), 20) > 0.005);
    studio.set(DebugView::Off);
    assert_eq!(changed(&plain, &studio.settled(), 1), 0.0);
}
