//! A file that is fetched from its start in pieces, each of which is of use at once.

use super::{Location, MAX_FILE_BYTES};
use crate::source::{DataAccess, Input, Link, Resolver, Result};

pub(crate) enum Growing {
    Whole(bytes::Bytes),
    #[cfg(feature = "http")]
    Remote(Box<super::http::Prefix>),
}

impl Growing {
    /// With all of a local file, or what an earlier run kept of one on a server.
    pub async fn open(input: &Input, access: &DataAccess, resolver: &Resolver) -> Result<Self> {
        match resolver.locate(input, access).await? {
            #[cfg(feature = "http")]
            Location::Url(address) => {
                Ok(Self::Remote(Box::new(super::http::Prefix::open(address).await?)))
            }
            other => {
                Ok(Self::Whole(other.read(MAX_FILE_BYTES).await?.ok_or_else(|| other.missing())?))
            }
        }
    }

    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Whole(bytes) => bytes,
            #[cfg(feature = "http")]
            Self::Remote(prefix) => &prefix.bytes,
        }
    }

    /// Makes one request toward a length, unless it has that much or the file has ended. Returns
    /// whether it grew. A file that has changed is emptied, with an error that says so.
    #[cfg_attr(not(feature = "http"), expect(unused_variables))]
    pub async fn grow_to(&mut self, length: usize) -> Result<bool> {
        match self {
            Self::Whole(_) => Ok(false),
            #[cfg(feature = "http")]
            Self::Remote(prefix) => prefix.grow_to(length).await,
        }
    }

    pub fn link(&self) -> Option<Link> {
        match self {
            Self::Whole(_) => None,
            #[cfg(feature = "http")]
            Self::Remote(prefix) => prefix.link(),
        }
    }

    /// Drops what is kept of it, which has proved to be damaged.
    pub async fn forget(&mut self) {
        #[cfg(feature = "http")]
        if let Self::Remote(prefix) = self {
            prefix.forget().await;
        }
    }
}
