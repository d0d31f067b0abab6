//! The one asset loader, for every kind of asset that is read from a whole file.

use std::{
    io::{self, SeekFrom},
    marker::PhantomData,
};

use bevy::{
    asset::{AssetLoader, AsyncReadExt, LoadContext, io::Reader},
    prelude::*,
    tasks::ConditionalSendFuture,
};
use bevy_fathom_core::files::check_length;
use futures_lite::AsyncSeekExt;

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
        A::decode(read(reader, A::MAX_BYTES).await, context).await
    }

    fn extensions(&self) -> &[&str] {
        A::EXTENSIONS
    }
}

/// A file over the limit is refused unread, if its reader can tell its length.
async fn read(reader: &mut dyn Reader, max_bytes: u64) -> io::Result<Vec<u8>> {
    if let Ok(file) = reader.seekable() {
        check_length(file.seek(SeekFrom::End(0)).await?, max_bytes)?;
        file.seek(SeekFrom::Start(0)).await?;
    }
    let mut bytes = Vec::new();
    AsyncReadExt::read_to_end(&mut reader.take(max_bytes + 1), &mut bytes).await?;
    check_length(bytes.len() as u64, max_bytes).map(|()| bytes)
}
