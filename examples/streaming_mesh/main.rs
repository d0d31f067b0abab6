//! A model comes over a slow link: at once, and then ever sharper. The sliders set the threshold,
//! which decides how much its base keeps, and the link's speed.
//!
//! ```sh
//! cargo run --release --example streaming_mesh -- [MODEL]
//! ```

pub(crate) mod knot;
pub(crate) mod throttle;

use std::time::Duration;

use bevy::prelude::*;
use bevy_egui::{EguiContexts, EguiPlugin, EguiPrimaryContextPass, egui};
use bevy_fathom::{
    export::Atlas,
    model::{Model, ModelStatus, StreamedModel, StreamingMesh},
    prelude::*,
    server::{Server, ServerSettings},
    source::DataAccess,
};

use self::throttle::Throttle;

#[derive(Resource)]
pub(crate) struct Demo {
    model: Model,
    server: Server,
    link: Throttle,
    threshold: f32,
    kbit_per_s: f64,
    takes: u32,
}

impl Demo {
    pub fn new(path: Option<std::ffi::OsString>) -> Result<Self> {
        let model = path.map_or_else(|| Ok(knot::knot(130_000)), Model::load)?;
        let mut settings = ServerSettings::default();
        settings.listen.set_port(0);
        let server =
            Server::start(Atlas::open(&Terrain::flat(1.0), &DataAccess::default())?, settings)?;
        let link = Throttle::new(server.address(), 512e3, Duration::from_millis(30))?;
        Ok(Self {
            model,
            server,
            link,
            threshold: StreamingMesh::THRESHOLD,
            kbit_per_s: 512.0,
            takes: 0,
        })
    }

    /// Encodes the model under a new name, so that it comes from the start again.
    fn start_over(&mut self) -> Result<StreamedModel> {
        self.takes += 1;
        let mesh = StreamingMesh::encode(&self.model, self.threshold)?;
        self.server.publish_models([(format!("take{}", self.takes), mesh)]);
        Ok(StreamedModel::new(format!(
            "http://{}/models/take{}.fsm",
            self.link.address, self.takes
        )))
    }
}

fn main() -> Result {
    let demo = Demo::new(std::env::args_os().nth(1))?;
    App::new().add_plugins((DefaultPlugins, FathomPlugins, plugin)).insert_resource(demo).run();
    Ok(())
}

pub(crate) fn plugin(app: &mut App) {
    app.add_plugins(EguiPlugin::default())
        .insert_resource(DataAccess::default().with_disk_bytes(0))
        .add_systems(Update, (setup.run_if(run_once), turn))
        .add_systems(EguiPrimaryContextPass, panel);
}

fn setup(mut demo: ResMut<Demo>, mut commands: Commands) -> Result {
    let [min, max] = demo.model.bounds();
    let scale = 10.0 / min.distance(max);
    let placed =
        Transform::from_translation(-min.midpoint(max) * scale).with_scale(Vec3::splat(scale));
    commands.spawn((
        Turntable,
        Transform::IDENTITY,
        Visibility::Visible,
        children![(demo.start_over()?, placed)],
    ));
    commands.spawn((
        Camera3d::default(),
        Transform::from_xyz(0.0, 2.0, 10.5).looking_at(Vec3::ZERO, Vec3::Y),
    ));
    commands.insert_resource(GlobalAmbientLight { brightness: 350.0, ..default() });
    commands.spawn((
        DirectionalLight { illuminance: 5_000.0, ..default() },
        Transform::from_xyz(-2.0, 3.0, 3.0).looking_at(Vec3::ZERO, Vec3::Y),
    ));
    Ok(())
}

#[derive(Component)]
struct Turntable;

fn turn(mut table: Single<&mut Transform, With<Turntable>>, time: Res<Time>) {
    table.rotation = Quat::from_rotation_y((time.elapsed_secs() / 4.0).sin() * 0.6);
}

fn panel(
    mut contexts: EguiContexts,
    mut demo: ResMut<Demo>,
    shown: Single<(&mut StreamedModel, &ModelStatus)>,
) -> Result {
    let (mut model, status) = shown.into_inner();
    let mut starts_over = false;
    egui::Window::new("Streaming mesh").resizable(false).show(contexts.ctx_mut()?, |ui| {
        let threshold =
            ui.add(egui::Slider::new(&mut demo.threshold, -1.0..=1.0).text("threshold"));
        ui.add(
            egui::Slider::new(&mut demo.kbit_per_s, 32.0..=10_000.0)
                .logarithmic(true)
                .integer()
                .text("kbit/s"),
        );
        starts_over = ui.button("Start over").clicked()
            || threshold.drag_stopped()
            || threshold.changed() && !threshold.dragged();
        ui.label(format!("{} of {} triangles", status.triangles, status.total_triangles));
        ui.label(format!("{} of {} KB", status.bytes / 1_000, status.total_bytes / 1_000));
        if let Some(link) = status.link {
            ui.label(format!("The link seems to carry {:.0} kbit/s", link.bytes_per_s / 125.0));
        }
    });
    demo.link.set_rate(demo.kbit_per_s * 1e3);
    if starts_over {
        *model = demo.start_over()?;
    }
    Ok(())
}
