//! Works the egui panels of an app that has a window but no renderer, as a user would.

use bevy::{
    log::LogPlugin,
    prelude::*,
    render::{RenderPlugin, settings::WgpuSettings},
    winit::WinitPlugin,
};
use bevy_egui::{
    EguiFullOutput, EguiInput, EguiPostUpdateSet, EguiPreUpdateSet,
    egui::{self, Event, Key, Modifiers, Pos2},
};
use bevy_fathom::prelude::*;

/// The middle of the window.
pub const MIDDLE: Pos2 = Pos2::new(640.0, 360.0);

/// What egui is given in the next frame.
#[derive(Resource, Default)]
struct Typed(Vec<Event>);

/// The texts of the last frame, each with its middle.
#[derive(Resource, Default)]
struct Shown(Vec<(String, Pos2)>);

pub struct Panels(pub App);

impl Panels {
    pub fn new<M>(plugins: impl bevy::app::Plugins<M>, scene: impl FnOnce(&mut World)) -> Self {
        let render_creation = WgpuSettings { backends: None, ..default() }.into();
        let engine = DefaultPlugins.set(RenderPlugin { render_creation, ..default() });
        let give = |mut input: Single<&mut EguiInput>, mut typed: ResMut<Typed>| {
            input.events.append(&mut typed.0);
        };
        let mut app = App::new();
        app.add_plugins((engine.disable::<WinitPlugin>().disable::<LogPlugin>(), FathomPlugins))
            .add_plugins(plugins)
            .init_resource::<Typed>()
            .init_resource::<Shown>()
            .add_systems(
                PreUpdate,
                give.after(EguiPreUpdateSet::ProcessInput).before(EguiPreUpdateSet::BeginPass),
            )
            .add_systems(
                PostUpdate,
                read.after(EguiPostUpdateSet::EndPass).before(EguiPostUpdateSet::ProcessOutput),
            );
        app.finish();
        app.cleanup();
        scene(app.world_mut());
        let mut panels = Self(app);
        panels.settle();
        panels
    }

    pub fn settle(&mut self) {
        (0..3).for_each(|_| self.0.update());
        crate::plugin::settle(&mut self.0);
        (0..3).for_each(|_| self.0.update());
    }

    pub fn texts(&self) -> Vec<&str> {
        self.0.world().resource::<Shown>().0.iter().map(|(text, _)| text.as_str()).collect()
    }

    /// Whether any text has these words in it.
    pub fn shows(&self, words: &str) -> bool {
        self.texts().iter().any(|text| text.contains(words))
    }

    fn send(&mut self, event: Event) {
        self.0.world_mut().resource_mut::<Typed>().0.push(event);
        self.0.update();
    }

    pub fn point(&mut self, at: Pos2) {
        self.send(Event::PointerMoved(at));
    }

    /// Presses the left button at the first point, and lets it go at the last.
    pub fn drag(&mut self, path: &[Pos2]) {
        let (button, modifiers) = (egui::PointerButton::Primary, Modifiers::NONE);
        self.point(path[0]);
        self.send(Event::PointerButton { pos: path[0], button, pressed: true, modifiers });
        path[1..].iter().for_each(|&at| self.point(at));
        self.send(Event::PointerButton {
            pos: path[path.len() - 1],
            button,
            pressed: false,
            modifiers,
        });
        self.settle();
    }

    fn find(&self, text: &str) -> Pos2 {
        let found = self.0.world().resource::<Shown>().0.iter().find(|(own, _)| own == text);
        found.unwrap_or_else(|| panic!("no {text:?} in {:?}", self.texts())).1
    }

    /// Clicks on a text.
    pub fn click(&mut self, text: &str) {
        self.drag(&[self.find(text)]);
    }

    /// Double-clicks on a window's title, and waits until it has unfolded.
    pub fn open(&mut self, title: &str) {
        let (pos, button, modifiers) =
            (self.find(title), egui::PointerButton::Primary, Modifiers::NONE);
        self.point(pos);
        let clicks = [true, false, true, false].map(|pressed| Event::PointerButton {
            pos,
            button,
            pressed,
            modifiers,
        });
        self.0.world_mut().resource_mut::<Typed>().0.extend(clicks);
        self.wait_for_folding();
    }

    pub fn wait_for_folding(&mut self) {
        let start = std::time::Instant::now();
        while start.elapsed().as_millis() < 400 {
            self.settle();
        }
    }

    pub fn write(&mut self, text: &str) {
        self.send(Event::Text(text.into()));
    }

    pub fn press(&mut self, modifiers: Modifiers, key: Key) {
        for pressed in [true, false] {
            self.send(Event::Key { key, physical_key: None, pressed, repeat: false, modifiers });
        }
        self.settle();
    }
}

fn read(output: Single<&EguiFullOutput>, mut shown: ResMut<Shown>) {
    let shapes = output.0.iter().flat_map(|output| &output.shapes);
    let texts = shapes.filter_map(|clipped| match &clipped.shape {
        egui::Shape::Text(text) => {
            Some((text.galley.text().to_owned(), text.visual_bounding_rect().center()))
        }
        _ => None,
    });
    shown.0 = texts.collect();
}
