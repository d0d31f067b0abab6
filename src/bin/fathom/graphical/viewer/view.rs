//! `fathom view`

use std::{path::PathBuf, time::Duration};

use bevy::prelude::*;
use bevy_fathom::{
    dive::{DiveClock, NmeaFeed, Track, Vehicle, format_time},
    inspector::{Editor, Inspector},
    navigation::{InputTaken, TourPlayer, TourRecorder},
    prelude::*,
    render::{Offscreen, Survey},
};

use super::{dive, flags::Flags, live, scene::Scene, spawn};
use crate::Result;

const CONTROLS: &str = "\
Left drag grabs the ground, right drag orbits, and the wheel zooms.
W A S D fly, E and Q rise and sink, the arrows look around, and Shift hurries.
+ and - change the exaggeration, V steps through the debug views, and H hides the panels.
Drop files on the window to add them. The Measure window sounds and plans, and Edit sculpts and paints.";

const DIVE_CONTROLS: &str = "\
Space plays and pauses, a drag on the plots scrubs, and the arrows, Home and End step.
1 to 4 choose the camera, a drag turns it, and the wheel zooms.
S switches between the survey and the water, and + and - change the exaggeration.";

#[derive(clap::Args)]
#[command(after_help = CONTROLS)]
pub struct Args {
    /// Save the flight as a tour
    #[arg(long, value_name = "FILE.csv")]
    record: Option<PathBuf>,
    /// Follow a live vehicle, by the NMEA sentences that arrive over UDP at an address such as 127.0.0.1:10110
    #[arg(long, value_name = "ADDR")]
    nmea: Option<String>,
    /// Add those sentences to the end of a file, which opens as a log
    #[arg(long, value_name = "FILE", requires = "nmea")]
    nmea_log: Option<PathBuf>,
    #[command(flatten)]
    scene: Flags,
}

pub fn run(args: Args) -> Result {
    let mut scene = Scene::open(args.scene)?;
    args.record.iter().chain(&args.nmea_log).try_for_each(|path| scene.check_is_no_input(path))?;
    let listen = |address: String| -> Result<_> {
        let feed = NmeaFeed::bind(&address)
            .map_err(|error| format!("cannot listen on {address}: {error}"))?;
        let Some(path) = &args.nmea_log else { return Ok(feed) };
        Ok(feed.with_log(path).map_err(|error| format!("{}: {error}", path.display()))?)
    };
    let feed = args.nmea.map(listen).transpose()?;
    if feed.is_some() {
        let level_m = scene.args.options.for_logs().water_level_m;
        scene.dive.tracks.insert(0, Track::new("live").with_water_level_m(level_m));
        if scene.dive.notebook.is_none() {
            let log = args.nmea_log.clone().unwrap_or_else(|| "live".into());
            scene.dive.notebook = dive::notebook(&[log], &[], &scene.args.dive)?;
        }
    }
    let uses_x11 = cfg!(all(unix, not(target_vendor = "apple")));
    if uses_x11 && std::env::var_os("DISPLAY").is_none_or(|display| display.is_empty()) {
        return Err("there is no display to open a window on; `fathom render` needs none".into());
    }
    Offscreen::check_adapter()?;

    let window = Window { title: "fathom".into(), ..default() };
    let plugins =
        scene.plugins(true).set(WindowPlugin { primary_window: Some(window), ..default() });
    let mut app = open_window(plugins)?;
    app.add_systems(
        Update,
        ((exaggerate, change_view).run_if(|taken: Res<InputTaken>| !taken.keyboard), show_position),
    );
    let camera = app.world_mut().spawn(GlobeCamera::default()).id();
    if let Some(tour) = scene.tour.take() {
        app.world_mut().entity_mut(camera).insert(TourPlayer::new(tour));
    }
    if let Some(path) = args.record {
        // Fail now, and not after the flight. Appending leaves an earlier file as it is.
        let probe = std::fs::File::options().append(true).create(true).open(&path);
        probe.map_err(|error| format!("{}: {error}", path.display()))?;
        app.world_mut().entity_mut(camera).insert(TourRecorder::default());
        app.add_systems(Last, save_tour(path).after(bevy::window::ExitSystems));
    }
    let terrain = scene.spawn(app.world_mut(), camera);
    app.world_mut().entity_mut(terrain).insert(Main);
    if let Some(feed) = feed {
        let world = app.world_mut();
        let live = world
            .query::<(Entity, &Vehicle)>()
            .iter(world)
            .find(|(_, vehicle)| vehicle.track.fix_count() == 0)
            .map(|(entity, _)| entity);
        world.entity_mut(live.ok_or("--debug cracks shows no vehicles")?).insert(feed);
        let mut clock = world.resource_mut::<DiveClock>();
        (clock.playing, clock.time_s) = (true, f64::MAX);
    }
    eprintln!("{}", if scene.follows() { DIVE_CONTROLS } else { CONTROLS });
    live::follow(&mut app, scene, terrain, camera);
    match app.run() {
        AppExit::Success => Ok(()),
        AppExit::Error(_) => Err("the viewer stopped with an error".into()),
    }
}

/// Bevy panics if it cannot reach the display, and offers no way to ask first.
fn open_window(plugins: impl PluginGroup) -> Result<App> {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let app = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        let mut app = App::new();
        app.add_plugins(plugins);
        app
    }));
    std::panic::set_hook(hook);
    app.map_err(|payload| {
        let cause = payload.downcast_ref::<String>().map_or("unknown cause", String::as_str);
        format!("cannot open a window ({cause}); `fathom render` needs none").into()
    })
}

/// Saves at the end, and every few seconds in case the viewer is killed.
fn save_tour(
    path: PathBuf,
) -> impl FnMut(Single<&TourRecorder>, MessageReader<AppExit>, Res<Time<Real>>) {
    let mut due = Duration::ZERO;
    move |recorder, exits, time| {
        if time.elapsed() >= due || !exits.is_empty() {
            due = time.elapsed() + Duration::from_secs(5);
            if let Some(Err(error)) = recorder.tour().map(|tour| tour.save(&path)) {
                error!("{}: {error}", path.display());
            }
        }
    }
}

/// On the terrain that the keys act on, which with a swipe is the left one.
#[derive(Component)]
struct Main;

fn exaggerate(
    keys: Res<ButtonInput<KeyCode>>,
    mut exaggeration: Single<&mut Exaggeration, With<Main>>,
) {
    if keys.any_just_pressed([KeyCode::Equal, KeyCode::NumpadAdd]) {
        exaggeration.0 = (exaggeration.0.floor() + 1.0).min(100.0);
    } else if keys.any_just_pressed([KeyCode::Minus, KeyCode::NumpadSubtract]) {
        exaggeration.0 = (exaggeration.0.ceil() - 1.0).max(1.0);
    }
}

fn change_view(
    keys: Res<ButtonInput<KeyCode>>,
    mut view: Single<&mut DebugView, With<Main>>,
    (inspector, editor): (Option<ResMut<Inspector>>, Option<ResMut<Editor>>),
    mut commands: Commands,
) {
    if let Some(mut inspector) = inspector.filter(|_| keys.just_pressed(KeyCode::KeyH)) {
        inspector.visible ^= true;
        editor.into_iter().for_each(|mut editor| editor.visible = inspector.visible);
    }
    if keys.just_pressed(KeyCode::KeyV) {
        **view = match **view {
            DebugView::Off => DebugView::Levels,
            DebugView::Levels => DebugView::Wireframe,
            DebugView::Wireframe => DebugView::Bounds,
            DebugView::Bounds => DebugView::Cracks,
            _ => DebugView::Off,
        };
        commands.insert_resource(spawn::background(**view));
    }
}

/// Puts the flags that would draw this view in the window's title.
fn show_position(
    pose: Single<&GeoPose, With<Camera>>,
    terrain: Single<(&Exaggeration, Has<Survey>), With<Main>>,
    clock: Res<DiveClock>,
    mut window: Single<&mut Window>,
) {
    let GeoPose { place, heading_deg, pitch_deg, .. } = **pose;
    let heading_deg = heading_deg.round().rem_euclid(360.0);
    let (exaggeration, is_chart) = *terrain;
    let look = if is_chart { "survey" } else { "natural" };
    let dive = clock
        .span_s()
        .map(|_| format!(" --look {look} --time {}", format_time(clock.time_s.round())));
    let title = format!(
        "fathom --at {:.6},{:.6},{:.1} --heading {heading_deg:.0} --pitch {pitch_deg:.0} --exaggeration {}{}",
        place.lon_deg(),
        place.lat_deg(),
        place.height_m,
        exaggeration.0,
        dive.unwrap_or_default(),
    );
    if window.title != title {
        window.title = title;
    }
}
