//! A button that writes a file in the background, with a field for its name.

use std::path::{Path, PathBuf};

use bevy::tasks::{Task, futures::check_ready};
use bevy_egui::egui::Ui;
use bevy_fathom_core::files::unused;
use bevy_fathom_platform::{IS_BROWSER, unblock};

use crate::{
    inspector::theme::{self, FAINT, WARNING},
    source::SourceError,
    tasks,
};

#[derive(Default)]
pub(super) struct Export {
    name: Option<String>,
    /// The only file that may be replaced, since any other may be an input.
    written: Option<PathBuf>,
    task: Option<Task<Result<PathBuf, SourceError>>>,
    failure: Option<String>,
}

impl Export {
    /// `usual` is the first name to offer, and `job` is called for a click. A browser has nowhere to write.
    pub fn show<J>(&mut self, ui: &mut Ui, (label, usual): (&str, &str), job: impl FnOnce() -> J)
    where
        J: FnOnce(&Path) -> Result<(), SourceError> + Send + 'static,
    {
        if IS_BROWSER {
            return;
        }
        if let Some(outcome) = self.task.as_mut().and_then(check_ready) {
            (self.task, self.failure) = (None, outcome.as_ref().err().map(ToString::to_string));
            self.written = outcome.ok().or(self.written.take());
        }
        let (stem, ending) = usual.split_once('.').unwrap_or_default();
        let name =
            self.name.get_or_insert_with(|| unused(Path::new(stem), ending).display().to_string());
        let row = ui.horizontal(|ui| (ui.button(label).clicked(), ui.text_edit_singleline(name)).0);
        let path = PathBuf::from(&*name);
        if row.inner && path.exists() && self.written.as_ref() != Some(&path) {
            self.failure = Some(format!("{name} is there already; choose another name"));
        } else if row.inner && self.task.is_none() {
            let (job, path) = (job(), path.clone());
            self.task = Some(
                tasks::builders()
                    .spawn(unblock(|| SourceError::guard(|| job(&path)).map(|()| path))),
            );
        }
        match (&self.task, &self.failure) {
            (Some(_), _) => _ = ui.colored_label(FAINT, "Saving"),
            (_, Some(cause)) => _ = ui.colored_label(WARNING, theme::shortened(cause, 300)),
            _ if self.written == Some(path) => _ = ui.colored_label(FAINT, format!("Saved {name}")),
            _ => {}
        }
    }
}
