//! What our own server offers besides single tiles.

use std::sync::Arc;

use serde_json::Value;

use super::super::Store;
use crate::{Location, Result, TileService, io::Want};

#[derive(Clone, Default)]
pub(crate) struct Service {
    /// Has each four siblings under their parent's key.
    pub(super) families: Option<Arc<Store>>,
    poses: Option<Location>,
}

impl Service {
    /// Reads the description at `listing`. The tiles' requests are then marked with the session
    /// that poses are sent for.
    pub(in crate::tiles) fn of(
        json: &Value,
        listing: &Location,
        tiles: &mut Location,
    ) -> Result<Self> {
        let link = |key: &str| {
            let link = json["fathom"][key].as_str();
            link.map_or(Ok(None), |link| listing.follow_in_session(link))
        };
        let poses = link("pose")?;
        if poses.is_some() {
            *tiles = tiles.clone().in_session();
        }
        let store = |location: Location| {
            Arc::new(Store::Template { location: location.wanted_as(Want::Tile), tms: false })
        };
        Ok(Self { families: link("families")?.map(store), poses })
    }
}

impl TileService for Service {
    fn tiles_per_reply(&self) -> usize {
        if self.families.is_some() { 4 } else { 1 }
    }

    fn takes_poses(&self) -> bool {
        self.poses.is_some()
    }

    fn report_pose(&self, json: &str) {
        self.poses.iter().for_each(|location| location.post(json.to_owned()));
    }
}
