//! What changes while the viewer runs: scene files that are saved, and files that are dropped on it.

use std::{
    path::{Path, PathBuf},
    sync::{Mutex, mpsc},
    time::Duration,
};

use bevy::prelude::*;
use bevy_fathom::{
    dive::DiveCamera,
    inspector::Inspector,
    navigation::{FlyTo, Tour, TourPlayer},
    prelude::*,
    render::Swipe,
    source::InputKind,
};

use super::{dive::Dive, scene::Scene};
use crate::Result;

const POLL: Duration = Duration::from_millis(300);

type Change = Box<dyn FnOnce(&mut World) + Send>;

struct Live {
    scene: Scene,
    terrain: Entity,
    camera: Entity,
}

/// Files are opened on a thread of their own. A mistake in one leaves the view as it is.
pub fn follow(app: &mut App, scene: Scene, terrain: Entity, camera: Entity) {
    let ((drops, dropped), (changes, changed)) = (mpsc::channel(), mpsc::channel::<Change>());
    std::thread::spawn(move || Live { scene, terrain, camera }.run(&dropped, &changes));
    let changed = Mutex::new(changed);
    app.add_message::<FileDragAndDrop>().add_systems(
        Update,
        move |mut events: MessageReader<FileDragAndDrop>, mut commands: Commands| {
            for event in events.read() {
                if let FileDragAndDrop::DroppedFile { path_buf, .. } = event {
                    _ = drops.send(path_buf.clone());
                }
            }
            changed
                .lock()
                .iter()
                .flat_map(|changed| changed.try_iter())
                .for_each(|change| commands.queue(change));
        },
    );
}

fn notice(text: String) -> Change {
    eprintln!("error: {text}");
    Box::new(move |world| {
        world
            .get_resource_mut::<Inspector>()
            .into_iter()
            .for_each(|mut inspector| inspector.notice = Some(text.clone()))
    })
}

impl Live {
    fn run(mut self, dropped: &mpsc::Receiver<PathBuf>, changes: &mpsc::Sender<Change>) {
        // Telling an input's kind reads its start, so that is not done at each poll.
        let is_scene = |path: &PathBuf| InputKind::of(path) == InputKind::Scene;
        let mut scene_files = self.scene.args.inputs.clone();
        scene_files.retain(is_scene);
        let saved_at = |files: &[PathBuf]| {
            let time = |file: &PathBuf| file.metadata().and_then(|file| file.modified()).ok();
            files.iter().map(time).collect::<Vec<_>>()
        };
        let mut seen = saved_at(&scene_files);
        loop {
            // Files that are dropped together come one by one, and may be the logs of one dive.
            let first = match dropped.recv_timeout(POLL) {
                Err(mpsc::RecvTimeoutError::Disconnected) => return,
                first => first.ok(),
            };
            let paths: Vec<_> =
                std::iter::successors(first, |_| dropped.recv_timeout(POLL).ok()).collect();
            if saved_at(&scene_files) != seen {
                _ = changes.send(
                    self.scene
                        .reload()
                        .map_or_else(|error| notice(error.to_string()), |()| self.restack(None)),
                );
            }
            self.open(&paths, changes);
            let added = paths.into_iter().filter(|path| self.scene.args.inputs.contains(path));
            scene_files.extend(added.filter(is_scene));
            seen = saved_at(&scene_files);
        }
    }

    fn open(&mut self, paths: &[PathBuf], changes: &mpsc::Sender<Change>) {
        let is_log =
            |path: &PathBuf| tour_in(path).is_none() && self.scene.args.options.is_log(path, false);
        let (logs, others): (Vec<_>, Vec<_>) = paths.iter().cloned().partition(is_log);
        let mut outcomes: Vec<_> = others.iter().map(|path| self.add(path)).collect();
        outcomes.extend((!logs.is_empty()).then(|| self.add_dive(&logs)));
        for outcome in outcomes {
            _ = changes.send(outcome.unwrap_or_else(|error| notice(error.to_string())));
        }
    }

    fn add(&mut self, path: &Path) -> Result<Change> {
        let camera = self.camera;
        if crate::inputs::has_features(path, &self.scene.args.options) {
            let layer = self.scene.add_features(path)?;
            let flight = self.restack(Some(self.scene.overview(layer.features.bounds())));
            return Ok(Box::new(move |world| {
                layer.spawn(world);
                flight(world);
            }));
        }
        if self.scene.args.options.is_points(path) {
            self.scene.add_cloud(path)?;
            if let Err(error) = self.scene.reload() {
                _ = (self.scene.clouds.pop(), self.scene.underlays.pop());
                return self.scene.reload().and(Err(error));
            }
            let (layers, flight) =
                (self.scene.point_layers(), self.restack(self.scene.over_last_scan()));
            return Ok(Box::new(move |world| {
                layers(world);
                flight(world);
            }));
        }
        if let Some(tour) = tour_in(path) {
            self.scene.check_tour(&tour, path)?;
            return Ok(Box::new(move |world| {
                world
                    .get_resource_mut::<Inspector>()
                    .into_iter()
                    .for_each(|mut inspector| inspector.tour = Some(tour.clone()));
                world.entity_mut(camera).remove::<DiveCamera>().insert(TourPlayer::new(tour));
            }));
        }
        self.scene.args.inputs.push(path.to_owned());
        self.scene.reload().inspect_err(|_| _ = self.scene.args.inputs.pop())?;
        if crate::changes::is_change(path) {
            // To open the sculpt again for some edits would lose what has not been saved.
            let is_sculpt = InputKind::of(path) == InputKind::Sculpt;
            let (changes, terrain) = (self.scene.changes(is_sculpt), self.terrain);
            return Ok(Box::new(move |world| changes(world, terrain)));
        }
        Ok(self.restack(Some(self.scene.overview(self.scene.bounds_of(path)))))
    }

    fn add_dive(&mut self, logs: &[PathBuf]) -> Result<Change> {
        let (args, camera) = (self.scene.args.dive.for_another_dive(), self.camera);
        self.scene.check_is_earth()?;
        let dive = Dive::open(logs, &args, &self.scene.log_options())?;
        // Invented relief would now mislead.
        self.scene.dive.tracks.extend(dive.tracks.iter().cloned());
        let restack = self.restack(None);
        Ok(Box::new(move |world| {
            restack(world);
            if let Some(follower) = dive.spawn(&args, world) {
                world
                    .entity_mut(camera)
                    .remove::<(GlobeCamera, FlyCamera, WalkCamera, MapCamera, FlyTo, TourPlayer)>()
                    .insert(follower);
            }
        }))
    }

    /// Gives the terrain its new layers, and flies to a view unless a vehicle is being followed.
    fn restack(&self, view: Option<Place>) -> Change {
        let right = self.scene.args.figure.swipe.map(|_| self.scene.terrain_without(Some(2)).0);
        let ((layers, exaggeration), terrain, camera) =
            (self.scene.terrain(), self.terrain, self.camera);
        Box::new(move |world| {
            let is_same_world =
                world.get::<Terrain>(terrain).is_some_and(|old| old.shape() == layers.shape());
            world.entity_mut(terrain).insert(layers);
            if let Some((swipe, layers)) = world.get::<Swipe>(terrain).zip(right) {
                let right = swipe.other;
                world.entity_mut(right).insert(layers);
            }
            let mut camera = world.entity_mut(camera);
            match view.map(|place| GeoPose::at(place).facing(0.0, -90.0)) {
                None => _ = world.entity_mut(terrain).insert(exaggeration),
                Some(_) if camera.contains::<DiveCamera>() => {}
                Some(pose) if is_same_world => {
                    _ = camera.insert((GlobeCamera::default(), FlyTo::new(pose)))
                }
                Some(pose) => {
                    _ = camera.remove::<TourPlayer>().insert((GlobeCamera::default(), pose))
                }
            }
        })
    }
}

/// A tour has the columns of a log too, but says what it is.
fn tour_in(path: &Path) -> Option<Tour> {
    (InputKind::of(path) == InputKind::Tour).then(|| Tour::load(path).ok()).flatten()
}

#[cfg(test)]
mod tests {
    use bevy_fathom::{dive::Vehicle, features::FeatureLayer};
    use clap::{Args, FromArgMatches};

    use super::*;
    use crate::graphical::viewer::flags::Flags;

    #[test]
    fn each_kind_of_dropped_file_is_added_and_a_bad_one_is_named() {
        let flags = Flags::augment_args(clap::Command::new("view")).get_matches_from(["view"]);
        let scene = Scene::open(Flags::from_arg_matches(&flags).unwrap()).unwrap();
        let mut app = App::new();
        app.add_plugins((MinimalPlugins, AssetPlugin::default(), TransformPlugin, FathomPlugins))
            .init_resource::<Inspector>();
        let camera = app.world_mut().spawn(GlobeCamera::default()).id();
        let terrain = scene.spawn(app.world_mut(), camera);
        follow(&mut app, scene, terrain, camera);

        let folder = tempfile::tempdir().unwrap();
        let mut drop = |name: &str, text: &str, is_done: &dyn Fn(&mut World) -> bool| {
            let path_buf = folder.path().join(name);
            std::fs::write(&path_buf, text).unwrap();
            app.world_mut()
                .write_message(FileDragAndDrop::DroppedFile { window: camera, path_buf });
            let has_come = (0..6_000).any(|_| {
                std::thread::sleep(Duration::from_millis(10));
                app.update();
                is_done(app.world_mut())
            });
            assert!(has_come, "{name}: {:?}", app.world().resource::<Inspector>().notice);
        };
        let layers = |world: &World| world.get::<Terrain>(terrain).unwrap().heights().len();
        drop("broken.asc", "ncols 2\nnrows", &|world| {
            let notice = world.resource::<Inspector>().notice.as_ref();
            notice.is_some_and(|notice| notice.contains("broken.asc")) && layers(world) == 1
        });
        drop("N10E020.hgt", &"\0\x01".repeat(1_201 * 1_201), &|world| {
            let flight = world.get::<TourPlayer>(camera).map(|player| player.tour().pose_at(1e9));
            layers(world) == 2
                && flight.is_some_and(|end| (end.place.lon_deg() - 20.5).abs() < 0.01)
        });
        drop("site.geojson", r#"{"type": "Point", "coordinates": [20.5, 10.5]}"#, &|world| {
            world.query::<&FeatureLayer>().iter(world).count() == 1
        });
        let log = "time,lon,lat,depth\n2024-01-01T00:00:00Z,20.5,10.5,5\n2024-01-01T00:00:09Z,20.5001,10.5,6\n";
        drop("dive.csv", log, &|world| {
            world.query::<&Vehicle>().iter(world).count() == 1
                && world.entity(camera).contains::<DiveCamera>()
        });
    }
}
