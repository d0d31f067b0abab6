//! A browser keeps replies in a cache of its own, so none is stored.

use http::HeaderMap;

use super::{Reply, Request};
use crate::io::DiskCache;

pub(super) struct Store(#[allow(dead_code, reason = "there is no disk")] pub DiskCache);

pub(super) struct Stored {
    pub reply: Reply,
}

impl Store {
    pub async fn load(&self, _: &Request) -> Option<Stored> {
        None
    }

    pub async fn save(&self, _: &Request, _: Reply) {}

    pub async fn remove(&self, _: &Request) {}
}

impl Stored {
    pub fn is_fresh(&self, _: &Request) -> bool {
        false
    }

    pub fn renewed(stale: &Reply, _: &HeaderMap) -> Reply {
        stale.clone()
    }
}
