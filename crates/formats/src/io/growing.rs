//! A file that is fetched from its start in pieces, each of which is of use at once.

use bevy_fathom_core::source::Input;

use super::{Location, MAX_FILE_BYTES};
use crate::{DataAccess, Link, Resolver, Result};

#[doc(hidden)]
pub struct Growing(Kind);

enum Kind {
    Whole(bytes::Bytes),
    Remote(Box<super::http::Prefix>),
}

impl Growing {
    /// With all of a local file, or what an earlier run kept of one on a server.
    pub async fn open(input: &Input, access: &DataAccess, resolver: &Resolver) -> Result<Self> {
        match resolver.locate(input, access).await? {
            Location::Url(address) => {
                Ok(Self(Kind::Remote(Box::new(super::http::Prefix::open(address).await?))))
            }
            other => Ok(Self(Kind::Whole(
                other.read(MAX_FILE_BYTES).await?.ok_or_else(|| other.missing())?,
            ))),
        }
    }

    pub fn bytes(&self) -> &[u8] {
        match &self.0 {
            Kind::Whole(bytes) => bytes,
            Kind::Remote(prefix) => prefix.bytes(),
        }
    }

    /// Makes one request toward a length, unless it has that much or the file has ended. Returns
    /// whether it grew. A file that has changed is emptied, with an error that says so.
    pub async fn grow_to(&mut self, length: usize) -> Result<bool> {
        match &mut self.0 {
            Kind::Whole(_) => Ok(false),
            Kind::Remote(prefix) => prefix.grow_to(length).await,
        }
    }

    pub fn link(&self) -> Option<Link> {
        match &self.0 {
            Kind::Whole(_) => None,
            Kind::Remote(prefix) => prefix.link(),
        }
    }

    /// Drops what is kept of it, which has proved to be damaged.
    pub async fn forget(&mut self) {
        if let Kind::Remote(prefix) = &mut self.0 {
            prefix.forget().await;
        }
    }
}
