//! What brushes have done, as sparse pyramids of numbers on the lattices of the terrain's tiles.
//!
//! A dab is written at the level that suits its size, and a channel's value is the sum of its levels.
//! Each level also has a summary of all the finer ones, so that a coarse tile reads no fine page.
//! A face's lattice goes on a little past its edges, so that nothing is read from another face.

mod blend;
mod sample;
mod scratch;
mod store;
mod window;

use std::sync::Arc;

use bevy_fathom_core::{
    source::{MaterialId, PlantId},
    tree::{Face, NOMINAL_CELLS},
};
use bevy_math::I64Vec2;
use rpds::HashTrieMapSync;

pub(crate) use self::{
    blend::Blend,
    sample::Footprint,
    scratch::{Held, Scratch},
    store::{Span, Store, packed},
    window::{Nodes, Window},
};

/// Nodes along a page's edge. A page lies on the tile of its level and its column and row.
const SIDE: i64 = NOMINAL_CELLS as i64;
const COUNT: usize = (SIDE * SIDE) as usize;
pub(crate) const PAGE_BYTES: usize = COUNT * size_of::<f32>();

type Values = [f32; COUNT];

/// One of the numbers that a place has. Files keep these, so none may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Channel(pub u8);

impl Channel {
    /// The share of the layers' height that is taken away, and the metres that are added.
    pub const LEVELLED: Self = Self(0);
    pub const OFFSET: Self = Self(1);
    /// Red, green and blue, premultiplied, and alpha.
    pub const TINT: [Self; 4] = [Self(2), Self(3), Self(4), Self(5)];
    pub const COUNT: u8 = 96;

    pub fn material(id: MaterialId) -> Self {
        Self(8 + id.index() as u8)
    }

    /// The share of the layers' density that is taken away, and the density that is added.
    pub fn plant(id: PlantId) -> [Self; 2] {
        [40, 68].map(|first| Self(first + id.index() as u8))
    }

    pub fn is_height(self) -> bool {
        self <= Self::OFFSET
    }
}

/// One level of one channel on one face, or its summary of the finer levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Plane {
    pub channel: Channel,
    pub face: Face,
    pub level: u8,
    pub is_summary: bool,
}

impl Plane {
    fn summary(self) -> Self {
        Self { is_summary: true, ..self }
    }

    fn at_level(self, level: u8) -> Self {
        Self { level, ..self }
    }
}

/// A page's plane, column and row.
pub(crate) type Key = (Plane, [i32; 2]);

#[derive(Clone)]
pub(crate) struct Page {
    pub content: Content,
    /// The finest level that anything in it comes from.
    pub finest: u8,
    /// The last step of the history that wrote it.
    pub step: u32,
}

#[derive(Clone)]
pub(crate) enum Content {
    Zero,
    Held(Arc<Held>),
    Stored(Span),
}

/// A copy shares its pages. Every page has a summary above it at each coarser level.
#[derive(Clone, Default)]
pub(crate) struct Raster {
    pub pages: HashTrieMapSync<Key, Page>,
    /// A bit for each that has pages.
    channels: u128,
    pub store: Option<Arc<Store>>,
    pub scratch: Arc<Scratch>,
    /// The present step of the history, and how many pages have been copied for a new one so far.
    pub step: u32,
    pub copies: usize,
}

impl Raster {
    pub fn has(&self, channel: Channel) -> bool {
        self.channels >> channel.0 & 1 == 1
    }

    pub fn channels(&self) -> impl Iterator<Item = Channel> + use<> {
        let bits = self.channels;
        (0..Channel::COUNT).filter(move |n| bits >> n & 1 == 1).map(Channel)
    }

    pub fn insert(&mut self, key: Key, page: Page) {
        self.channels |= 1 << key.0.channel.0;
        self.pages.insert_mut(key, page);
    }

    pub fn values(&self, page: &Page) -> Option<Arc<Values>> {
        match &page.content {
            Content::Zero => None,
            Content::Held(held) => held.read().ok(),
            Content::Stored(span) => self.store.as_ref()?.read(*span),
        }
    }

    /// The pages that have any of some nodes.
    fn pages_in(&self, plane: Plane, nodes: Nodes) -> impl Iterator<Item = (I64Vec2, &Page)> {
        nodes.pages().filter_map(move |at| Some((at, self.pages.get(&key(plane, at))?)))
    }

    /// Adds a plane's values to a window. Returns whether it has any there.
    fn add_to(&self, plane: Plane, window: &mut Window) -> bool {
        let mut has_any = false;
        for (at, page) in self.pages_in(plane, window.nodes) {
            let Some(values) = self.values(page) else { continue };
            for node in window.nodes.on_page(at).iter() {
                window[node] += values[index(node)];
            }
            has_any = true;
        }
        has_any
    }

    /// Changes some nodes of one page. One that would be all zero is not made.
    fn write(
        &mut self,
        (plane, at): (Plane, I64Vec2),
        nodes: Nodes,
        finest: u8,
        mut change: impl FnMut(I64Vec2, f32) -> f32,
    ) {
        let old = self.pages.get(&key(plane, at));
        let before = old.and_then(|page| self.values(page)).map_or([0.0; COUNT], |values| *values);
        let mut values = before;
        for node in nodes.on_page(at).iter() {
            let value = change(node, values[index(node)]);
            // Numbers next to zero are slow, and pack badly.
            values[index(node)] = if value.abs() < 1e-12 { 0.0 } else { value };
        }
        if values == before {
            return;
        }
        let finest = old.map_or(finest, |page| page.finest.max(finest));
        self.copies += usize::from(old.is_none_or(|page| page.step != self.step));
        let is_zero = values == [0.0; COUNT];
        let content =
            if is_zero { Content::Zero } else { Content::Held(self.scratch.hold(values)) };
        self.insert(key(plane, at), Page { content, finest, step: self.step });

        for level in (0..plane.level).rev() {
            let above = key(plane.summary().at_level(level), at >> (plane.level - level));
            let page = match self.pages.get(&above) {
                Some(page) if page.finest >= finest => break,
                Some(page) => Page { finest, ..page.clone() },
                None => Page { content: Content::Zero, finest, step: 0 },
            };
            self.insert(above, page);
        }
    }
}

fn key(plane: Plane, at: I64Vec2) -> Key {
    (plane, at.as_ivec2().to_array())
}

/// Of a node within its page.
#[inline]
fn index(node: I64Vec2) -> usize {
    (node.y.rem_euclid(SIDE) * SIDE + node.x.rem_euclid(SIDE)) as usize
}

/// Steps across a face.
pub(crate) fn steps(level: u8) -> f64 {
    (SIDE << level) as f64
}
