//! Finds each tile a layer in texture arrays that many tiles share.
//!
//! A tile is drawn with its own page and its parent's. Tiles that have both in common share a
//! material, and Bevy makes them one draw call.

use std::sync::{Arc, Weak};

use bevy::{prelude::*, render::storage::ShaderBuffer};

/// Layers in the first page of a size. Kept small, so that a size that is seldom used wastes little.
const FIRST_LAYERS: usize = 16;
/// Twice as many would save a fifth of the draw calls, and leave twice the memory unused.
const MAX_LAYERS: usize = 128;
/// An image of one layer would not be bound as an array.
const MIN_LAYERS: usize = 4;

/// The side and the mip levels of a relief, of land colours, of imagery and of materials' shares. All
/// the layers of an array are of one size.
pub(super) type Sizes = [Option<(u32, u32)>; 4];

/// Texture arrays and a buffer of records, with a layer for each tile. They are freed with its last lease.
pub(super) struct Page {
    pub sizes: Sizes,
    pub layers: u32,
    /// Materials' shares follow the land colours in their array, since a shader may bind few.
    pub arrays: [Option<Handle<Image>>; 3],
    pub outlines: Handle<Image>,
    /// A `Record` for each layer.
    pub records: Handle<ShaderBuffer>,
}

/// A layer, which is free again when this is dropped.
pub(super) struct Lease {
    pub page: Arc<Page>,
    pub layer: u32,
}

/// A terrain's pages.
#[derive(Default)]
pub(super) struct Pages(Vec<PageUse>);

/// Which of a page's layers are leased.
struct PageUse {
    /// Only leases hold it.
    page: Weak<Page>,
    sizes: Sizes,
    layer_bytes: usize,
    /// Each layer's last lease, and the page of that tile's parent.
    layers: Vec<(Weak<Lease>, Weak<Page>)>,
}

impl PageUse {
    fn taken(&self) -> usize {
        self.page.strong_count()
    }

    fn is(&self, page: &Arc<Page>) -> bool {
        self.page.as_ptr() == Arc::as_ptr(page)
    }

    /// How many tiles a new one would share its material with, and how many its page.
    fn sharing(&self, parent: &Weak<Page>) -> (usize, usize) {
        let kin = self.layers.iter().filter(|(_, other)| other.ptr_eq(parent));
        (kin.filter(|(lease, _)| lease.strong_count() > 0).count(), self.taken())
    }

    fn lease(&mut self, parent: Weak<Page>) -> Option<Arc<Lease>> {
        let layer = self.layers.iter().position(|(lease, _)| lease.strong_count() == 0)?;
        let lease = Arc::new(Lease { page: self.page.upgrade()?, layer: layer as u32 });
        self.layers[layer] = (Arc::downgrade(&lease), parent);
        Some(lease)
    }
}

/// What a tile needs of a page.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub sizes: Sizes,
    pub layer_bytes: usize,
    /// A new page is kept within this, if it can be.
    pub max_page_bytes: usize,
}

impl Pages {
    /// `make` is given a count of layers if no page has room.
    pub fn lease(
        &mut self,
        Request { sizes, layer_bytes, max_page_bytes }: Request,
        parent: Option<&Lease>,
        make: impl FnOnce(u32) -> Page,
    ) -> Arc<Lease> {
        self.0.retain(|page_use| page_use.taken() > 0);
        let parent = parent.map_or_else(Weak::new, |parent| Arc::downgrade(&parent.page));
        let draining = self.draining_of(sizes).map(|page_use| page_use.page.as_ptr());
        let roomy = self.0.iter_mut().filter(|page_use| {
            page_use.sizes == sizes
                && page_use.taken() < page_use.layers.len()
                && Some(page_use.page.as_ptr()) != draining
        });
        // Crowding tiles together keeps materials few.
        let best = roomy.max_by_key(|page_use| page_use.sharing(&parent));
        if let Some(lease) = best.and_then(|page_use| page_use.lease(parent.clone())) {
            return lease;
        }
        let held: usize = self.of(sizes).map(|page_use| page_use.layers.len()).sum();
        let most = (max_page_bytes / layer_bytes).clamp(MIN_LAYERS, MAX_LAYERS);
        let count = held.next_power_of_two().max(FIRST_LAYERS).min(most);
        let lease = Arc::new(Lease { page: Arc::new(make(count as u32)), layer: 0 });
        let mut layers = vec![default(); count];
        layers[0] = (Arc::downgrade(&lease), parent);
        self.0.push(PageUse { page: Arc::downgrade(&lease.page), sizes, layer_bytes, layers });
        lease
    }

    /// What the layers that no tile has take on the GPU.
    pub fn free_bytes(&self) -> usize {
        let live = self.0.iter().filter(|page_use| page_use.taken() > 0);
        live.map(|page_use| {
            page_use.layers.len().saturating_sub(page_use.taken()) * page_use.layer_bytes
        })
        .sum()
    }

    /// Notes where a tile's parent is now.
    pub fn reparent(&mut self, lease: &Lease, parent: &Lease) {
        if let Some(page_use) = self.0.iter_mut().find(|page_use| page_use.is(&lease.page)) {
            page_use.layers[lease.layer as usize].1 = Arc::downgrade(&parent.page);
        }
    }

    /// A page that is given no more tiles, and whose tiles should take new leases.
    pub fn draining(&self) -> Option<Arc<Page>> {
        self.0.iter().find_map(|page_use| self.draining_of(page_use.sizes))?.page.upgrade()
    }

    /// The page with the fewest tiles, if the others have room for those and for half a page more. That
    /// margin keeps one from being made and emptied in turn.
    fn draining_of(&self, sizes: Sizes) -> Option<&PageUse> {
        let free: usize =
            self.of(sizes).map(|page_use| page_use.layers.len() - page_use.taken()).sum();
        let draining = self.of(sizes).filter(|page_use| 2 * free >= 3 * page_use.layers.len());
        draining.min_by_key(|page_use| page_use.taken())
    }

    fn of(&self, sizes: Sizes) -> impl Iterator<Item = &PageUse> {
        self.0.iter().filter(move |page_use| page_use.taken() > 0 && page_use.sizes == sizes)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;

    fn lease(pages: &mut Pages, side: u32, parent: Option<&Lease>) -> Arc<Lease> {
        let sizes = [Some((side, 1)), None, None, None];
        let page =
            Page { sizes, layers: 0, arrays: default(), outlines: default(), records: default() };
        pages.lease(Request { sizes, layer_bytes: 1, max_page_bytes: usize::MAX }, parent, |_| page)
    }

    fn room(pages: &Pages) -> usize {
        let live = pages.0.iter().filter(|page_use| page_use.taken() > 0);
        live.map(|page_use| page_use.layers.len()).sum()
    }

    fn has_room(page_use: &PageUse) -> bool {
        page_use.taken() < page_use.layers.len()
    }

    proptest! {
        #![proptest_config(bevy_fathom_core::testing::seeded(32))]

        #[test]
        fn no_layer_is_leased_twice_and_none_is_made_while_one_is_free(
            steps in prop::collection::vec((0..5u32, any::<prop::sample::Index>()), 1..600),
        ) {
            let (mut pages, mut held) = (Pages::default(), Vec::<Arc<Lease>>::new());
            for (side, index) in steps {
                if side > 2 && !held.is_empty() {
                    held.swap_remove(index.index(held.len()));
                    continue;
                }
                let before = room(&pages);
                let parent = held.get(index.index(held.len() + 1)).map(|parent| &**parent);
                let new = lease(&mut pages, side, parent);
                prop_assert_eq!(new.page.sizes[0], Some((side, 1)));
                let with_room = pages.of(new.page.sizes).filter(|page_use| has_room(page_use)).count();
                prop_assert!(room(&pages) == before || with_room == 1);
                held.push(new);
            }
            let places: HashSet<_> =
                held.iter().map(|lease| (Arc::as_ptr(&lease.page), lease.layer)).collect();
            prop_assert_eq!(places.len(), held.len());
            prop_assert_eq!(pages.free_bytes(), room(&pages) - held.len());
            held.clear();
            prop_assert_eq!(room(&pages), 0);
        }

        #[test]
        fn emptying_spare_pages_ends_and_leaves_few_layers_free(
            kept in prop::collection::vec(prop::bool::weighted(0.1), 500..1_500),
        ) {
            let mut pages = Pages::default();
            let all: Vec<_> = kept.iter().map(|_| lease(&mut pages, 1, None)).collect();
            let mut held: Vec<_> =
                all.into_iter().zip(kept).filter_map(|(lease, kept)| kept.then_some(lease)).collect();
            let mut moves = 0;
            while let Some(at) = pages
                .draining()
                .and_then(|draining| held.iter().position(|lease| Arc::ptr_eq(&lease.page, &draining)))
            {
                held[at] = lease(&mut pages, 1, None);
                moves += 1;
                prop_assert!(moves <= 2 * held.len());
            }
            prop_assert!(room(&pages) - held.len() < MAX_LAYERS * 3 / 2);
        }
    }

    #[test]
    fn a_tile_joins_those_whose_parents_are_on_its_parents_page() {
        let mut pages = Pages::default();
        let parents = [1, 2].map(|side| lease(&mut pages, side, None));
        let mut first = vec![lease(&mut pages, 3, Some(&parents[0]))];
        while has_room(&pages.0[2]) {
            first.push(lease(&mut pages, 3, Some(&parents[0])));
        }
        let second = lease(&mut pages, 3, Some(&parents[1]));
        first.truncate(12);
        assert!(Arc::ptr_eq(&lease(&mut pages, 3, Some(&parents[1])).page, &second.page));
        assert!(Arc::ptr_eq(&lease(&mut pages, 3, Some(&parents[0])).page, &first[0].page));
    }
}
