//! Panels and overlays, drawn with egui: settings, an editor, a dive's timeline, legends, labels and properties.

mod annotations;
mod controls;
mod editor;
mod footage;
mod graticule;
mod labels;
#[cfg(feature = "geojson")]
mod layers;
mod legend;
mod lens;
mod panel;
mod planner;
mod plot;
mod properties;
mod readout;
mod scale;
mod swipe;
mod theme;
mod timeline;

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts, EguiPlugin, EguiPrimaryContextPass, PrimaryEguiContext, input::EguiWantsInput,
};

pub use self::{
    editor::{Editor, EditorPlugin},
    planner::Planner,
};
use crate::{
    navigation::{InputTaken, NavigationSystems, Tour},
    terrain::OnTerrain,
};

/// Draws on the camera that has egui's primary context, which is the first unless you choose.
/// It adds `EguiPlugin` if the app has none. Cameras then ignore input that egui takes.
///
/// | Shown | While there is |
/// |---|---|
/// | A panel: map, cameras, layers, light, tours, streaming and debug views | A [`Terrain`](crate::terrain::Terrain) |
/// | A window to measure and to plan in; see [`Planner`] | The same |
/// | A timeline, with readouts and plots | A [`Vehicle`](crate::dive::Vehicle) |
/// | A list of annotations, and a line for one's own | [`Annotations`](crate::dive::Annotations) or a [`Notebook`](crate::dive::Notebook) |
/// | Video and stills, and their footprint | [`Footage`](crate::dive::Footage) |
/// | Colour bars, a scale bar and a north arrow | A track, or a [`Survey`](crate::render::Survey) |
/// | A line to drag | A [`Swipe`](crate::render::Swipe) |
/// | Labels | A [`MapLabel`](crate::features::MapLabel) |
/// | A switch for each layer | A `FeatureLayer` |
/// | A table | A click on something that has [`Properties`](crate::features::Properties) |
#[derive(Default)]
pub struct InspectorPlugin;

/// What the [`InspectorPlugin`] shows.
#[derive(Resource, Clone, Debug, PartialEq, Reflect)]
#[reflect(Resource, Default)]
#[non_exhaustive]
pub struct Inspector {
    /// Whether anything is drawn.
    pub visible: bool,
    /// Whether there are buttons. An exported picture has none.
    pub controls: bool,
    /// Whether there is the panel of settings.
    pub panel: bool,
    /// Whether there are the timeline, the colour bars and the scale bar.
    pub readouts: bool,
    /// Whether meridians and parallels are drawn, in a frame. The default is that they are not.
    pub graticule: bool,
    /// Multiplies the size of all that egui draws, as for a large figure.
    pub scale: f32,
    /// A message for the top of the panel, until it is clicked.
    pub notice: Option<String>,
    /// The panel's viewpoints, and the flight that it plays and saves.
    #[reflect(ignore)]
    pub tour: Option<Tour>,
    /// The channels that are plotted under the depth profile, by name.
    pub plots: Vec<String>,
    /// The entity whose properties are shown.
    pub selected: Option<Entity>,
}

impl Default for Inspector {
    fn default() -> Self {
        Self {
            visible: true,
            controls: true,
            panel: true,
            readouts: true,
            graticule: false,
            scale: 1.0,
            notice: None,
            tour: None,
            plots: Vec::new(),
            selected: None,
        }
    }
}

/// What the overlays have covered so far in this frame, in points.
#[derive(Resource, Default)]
struct Covered {
    /// The height of the timeline.
    bottom: f32,
    /// The width of the graticule's frame.
    margin: f32,
    rects: Vec<Rect>,
}

/// The camera that egui draws on.
type View<'w, 's> =
    Single<'w, 's, (Entity, &'static Camera, Option<&'static OnTerrain>), With<PrimaryEguiContext>>;

fn begin(
    mut contexts: EguiContexts,
    inspector: Res<Inspector>,
    mut covered: ResMut<Covered>,
    mut scale: Local<Option<f32>>,
) {
    *covered = default();
    // The user's own zoom stays until this is changed.
    if let Ok(context) = contexts.ctx_mut()
        && scale.replace(inspector.scale).unwrap_or(1.0) != inspector.scale
        && inspector.scale > 0.0
    {
        context.set_zoom_factor(inspector.scale.clamp(0.2, 16.0));
    }
}

impl Plugin for InspectorPlugin {
    fn build(&self, app: &mut App) {
        add_egui(app);
        let has_readouts = |inspector: Res<Inspector>| inspector.readouts;
        let panels = (
            begin,
            timeline::show.run_if(has_readouts),
            graticule::show.run_if(|inspector: Res<Inspector>| inspector.graticule),
            swipe::show,
            panel::show,
            legend::show.run_if(has_readouts),
            scale::show.run_if(has_readouts),
            footage::show.run_if(has_readouts),
            labels::show,
            properties::show,
        );
        app.init_resource::<Inspector>()
            .init_resource::<Covered>()
            .add_plugins((planner::plugin, annotations::plugin))
            .add_systems(
                EguiPrimaryContextPass,
                panels.chain().run_if(|inspector: Res<Inspector>| inspector.visible),
            );
        #[cfg(feature = "geojson")]
        app.add_systems(
            EguiPrimaryContextPass,
            layers::show
                .after(timeline::show)
                .before(labels::show)
                .run_if(|inspector: Res<Inspector>| inspector.visible),
        );
    }
}

/// Tells cameras what egui has taken.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct EguiInput;

/// The inspector and the editor both need it, and an app may have either.
fn add_egui(app: &mut App) {
    struct Shared;

    impl Plugin for Shared {
        fn build(&self, app: &mut App) {
            app.init_resource::<InputTaken>()
                .add_systems(Update, take_input.in_set(EguiInput).before(NavigationSystems));
        }
    }

    if !app.is_plugin_added::<EguiPlugin>() {
        app.add_plugins(EguiPlugin::default());
    }
    if !app.is_plugin_added::<Shared>() {
        app.add_plugins(Shared);
    }
}

fn take_input(wanted: Res<EguiWantsInput>, mut taken: ResMut<InputTaken>) {
    taken.set_if_neq(InputTaken {
        pointer: wanted.wants_pointer_input() || wanted.is_popup_open(),
        keyboard: wanted.wants_keyboard_input(),
    });
}
