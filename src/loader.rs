//! The one asset loader, for every kind of asset that is read from a whole file.

use std::{io, marker::PhantomData};

use bevy::{
    asset::{AssetLoader, AsyncReadExt, LoadContext, io::Reader},
    prelude::*,
    tasks::ConditionalSendFuture,
};
use bevy_fathom_core::files::within_limit;

/// An asset that a [`Loader`] can make.
pub(crate) trait FileAsset: Asset + Sized {
    type Error: Into<BevyError>;

    const EXTENSIONS: &[&str];
    /// A larger file is refused.
    const MAX_BYTES: u64;
    /// What `.meta` files call its loader, which must therefore never change.
    const LOADER_PATH: &str;

    /// `file` is its bytes, or why they could not be read.
    fn decode(
        file: io::Result<Vec<u8>>,
        context: &mut LoadContext<'_>,
    ) -> impl ConditionalSendFuture<Output = Result<Self, Self::Error>>;
}

pub(crate) struct Loader<A>(PhantomData<A>);

impl<A> Default for Loader<A> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<A: FileAsset> TypePath for Loader<A> {
    fn type_path() -> &'static str {
        A::LOADER_PATH
    }

    fn short_type_path() -> &'static str {
        "Loader"
    }
}

impl<A: FileAsset> AssetLoader for Loader<A> {
    type Asset = A;
    type Settings = ();
    type Error = A::Error;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        _: &(),
        context: &mut LoadContext<'_>,
    ) -> Result<A, A::Error> {
        let mut bytes = Vec::new();
        let read = AsyncReadExt::read_to_end(&mut reader.take(A::MAX_BYTES + 1), &mut bytes).await;
        A::decode(read.and_then(|_| within_limit(bytes, A::MAX_BYTES)), context).await
    }

    fn extensions(&self) -> &[&str] {
        A::EXTENSIONS
    }
}
