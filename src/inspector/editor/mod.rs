//! An editor for a terrain's sculpt: `tools` has what it can do, `panel` its window, and `pointer` its work in the view.

mod panel;
mod pointer;
mod stamps;
mod tools;

use std::path::{Path, PathBuf};

use bevy::{prelude::*, window::ExitSystems};
use bevy_egui::EguiPrimaryContextPass;
use bevy_fathom_core::files::{unused, with_ending};

use self::tools::Workbench;
use super::{EguiInput, View, add_egui};
use crate::{
    navigation::{InputTaken, NavigationSystems},
    sculpt::Sculpt,
};

/// A window in which to sculpt and paint a terrain, lay roads, cut holes and fill lakes, with undo and a button that
/// saves. It works on the [`Sculpt`](crate::sculpt::Sculpt) of the terrain that egui's primary camera is on.
///
/// It adds `EguiPlugin` if the app has none. While a tool is chosen, it has the left button, and cameras keep the rest.
///
/// If the app exits with changes that are not saved, they are written beside [`Editor::path`], with `-unsaved` in the name.
#[derive(Default)]
pub struct EditorPlugin;

/// The [`EditorPlugin`]'s settings.
#[derive(Resource, Clone, Debug, PartialEq, Reflect)]
#[reflect(Resource, Default)]
#[type_path = "bevy_fathom::inspector"]
#[non_exhaustive]
pub struct Editor {
    /// Whether it is shown, and takes input.
    pub visible: bool,
    /// Whether its window starts unfolded. The default is that it does.
    pub starts_open: bool,
    /// Where it saves. The default is `terrain.sculpt`, or that with a number if the name is taken.
    pub path: PathBuf,
}

impl Default for Editor {
    fn default() -> Self {
        Self { visible: true, starts_open: true, path: unused(Path::new("terrain"), "sculpt") }
    }
}

impl Plugin for EditorPlugin {
    fn build(&self, app: &mut App) {
        let is_visible = |editor: Res<Editor>| editor.visible;
        add_egui(app);
        app.init_resource::<Editor>()
            .init_resource::<Workbench>()
            .add_systems(
                Update,
                take_button.after(EguiInput).before(NavigationSystems).run_if(is_visible),
            )
            .add_systems(
                EguiPrimaryContextPass,
                (panel::show, pointer::work).chain().run_if(is_visible),
            )
            .add_systems(Last, keep_unsaved.after(ExitSystems).run_if(on_message::<AppExit>));
    }
}

fn take_button(
    bench: Res<Workbench>,
    buttons: Res<ButtonInput<MouseButton>>,
    keys: Res<ButtonInput<KeyCode>>,
    mut taken: ResMut<InputTaken>,
) {
    use KeyCode::{ControlLeft, ControlRight, SuperLeft, SuperRight};

    taken.pointer |= bench.mode != tools::Mode::Look && buttons.pressed(MouseButton::Left);
    // S saves, and would fly backward too.
    taken.keyboard |= keys.any_pressed([ControlLeft, ControlRight, SuperLeft, SuperRight]);
}

fn keep_unsaved(mut bench: ResMut<Workbench>, editor: Res<Editor>, sculpts: Query<&Sculpt>) {
    for sculpt in sculpts.iter_many(bench.unsaved.drain()) {
        let path = unused(&with_ending(&editor.path.with_extension(""), "-unsaved"), "sculpt");
        match sculpt.save(&path) {
            Ok(()) => warn!("the changes that were not saved are in {}", path.display()),
            Err(error) => error!("{}: {error}", path.display()),
        }
    }
}
