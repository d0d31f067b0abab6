//! Where an input is, and what lies beside it.

use std::{
    io::ErrorKind,
    path::{Path, PathBuf},
    sync::Arc,
};

use bytes::Bytes;
use futures_lite::future::Boxed;

#[cfg(feature = "http")]
use super::http::Address;
use super::{Blob, MAX_FILE_BYTES, MAX_PART_BYTES, gunzip, work};
use crate::{
    files::{decode_text, with_ending},
    source::{DataAccess, Input, Result, SourceError},
};

/// Reads a whole file, of at most so many bytes, from somewhere that is not a folder on disk.
/// `None` if there is no such file.
type ReadAsset = dyn Fn(PathBuf, u64) -> Boxed<Result<Option<Vec<u8>>>> + Send + Sync;

/// How paths become locations.
#[derive(Clone, Default)]
pub(crate) struct Resolver {
    /// What relative paths start from.
    pub folder: PathBuf,
    /// Asked for whatever is not on disk.
    pub assets: Option<Arc<ReadAsset>>,
}

#[derive(Clone)]
pub(crate) enum Location {
    File(PathBuf),
    Asset(PathBuf, Arc<ReadAsset>),
    #[cfg(feature = "http")]
    Url(Address),
}

fn is_url(text: &str) -> bool {
    let scheme = text.split_once("://").map_or("", |(scheme, _)| scheme);
    ["http", "https"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
}

/// A URL without the parts that may hold a key. A path is left as it is.
pub(in crate::source) fn without_secrets(text: &str) -> String {
    let Some((scheme, rest)) = text.split_once("://") else {
        // A URL that has lost its scheme still has its key.
        let query = text.split_once('?').filter(|(_, query)| query.contains('='));
        return query.map_or(text, |(path, _)| path).to_owned();
    };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or(rest);
    // A password may hold any mark at all, and what follows its colon is no port.
    let has_password = authority
        .rsplit_once(':')
        .is_some_and(|(_, port)| port.parse::<u16>().is_err() && !port.ends_with(']'));
    let user_end = authority.rfind('@').or_else(|| rest.find('@').filter(|_| has_password));
    let rest = &rest[user_end.map_or(0, |at| at + 1)..];
    format!("{scheme}://{}", rest.split(['?', '#']).next().unwrap_or(rest))
}

/// What a file is wanted as, which decides the replies that mean that there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::source) enum Want {
    #[default]
    Needed,
    /// A tile of a set that is known to work. Object stores answer 403 for what they lack, and
    /// some services 400 for a zoom that they lack.
    #[cfg_attr(not(feature = "tiles"), expect(dead_code))]
    Tile,
    /// A file that is usually not there, for which some servers send a page of their own.
    Sidecar,
}

impl Resolver {
    pub(in crate::source) async fn locate(
        &self,
        input: &Input,
        #[cfg_attr(not(feature = "http"), expect(unused_variables))] access: &DataAccess,
    ) -> Result<Location> {
        let text = input.path.to_string_lossy();
        if is_url(&text) {
            #[cfg(feature = "http")]
            return Address::new(&text, &input.headers, access).map(Location::Url);
            #[cfg(not(feature = "http"))]
            return Err(SourceError::needs_feature("http"));
        }
        let path = self.folder.join(&input.path);
        let Some(assets) = &self.assets else {
            return match text.contains("://") {
                true => Err(SourceError::unsupported("a URL must start with http or https")),
                false => Ok(Location::File(path)),
            };
        };
        let fixed_part = fixed_part(&path).to_owned();
        Ok(match !text.contains("://") && blocking::unblock(move || fixed_part.exists()).await {
            true => Location::File(path),
            false => Location::Asset(input.path.clone(), Arc::clone(assets)),
        })
    }
}

/// A path up to the first name that has a placeholder in it.
pub(super) fn fixed_part(path: &Path) -> &Path {
    path.ancestors().find(|part| !part.to_string_lossy().contains('{')).unwrap_or(path)
}

impl Location {
    pub fn is_url(text: &str) -> bool {
        is_url(text)
    }

    pub(in crate::source) fn is_remote(&self) -> bool {
        !matches!(self, Self::File(_) | Self::Asset(..))
    }

    /// The path or the whole URL. Not for messages.
    pub(in crate::source) fn text(&self) -> String {
        match self {
            Self::File(path) | Self::Asset(path, _) => path.to_string_lossy().into_owned(),
            #[cfg(feature = "http")]
            Self::Url(address) => address.text().to_owned(),
        }
    }

    /// The names along the path, the file's first.
    pub(in crate::source) fn names(&self) -> Vec<String> {
        without_secrets(&self.text()).rsplit(['/', '\\']).map(str::to_owned).collect()
    }

    /// Another path or URL that is reached in the same way.
    pub(in crate::source) fn with_text(&self, text: String) -> Self {
        match self {
            #[cfg(feature = "http")]
            Self::Url(address) => Self::Url(address.with_text(text)),
            _ => self.with_path(|_| PathBuf::from(&text)),
        }
    }

    fn with_path(&self, change: impl FnOnce(&Path) -> PathBuf) -> Self {
        match self {
            Self::File(path) => Self::File(change(path)),
            Self::Asset(path, read) => Self::Asset(change(path), Arc::clone(read)),
            #[cfg(feature = "http")]
            Self::Url(address) => Self::Url(address.with_path(change)),
        }
    }

    /// The same name with more on its end: `a.tif` to `a.tif.ovr`.
    pub(in crate::source) fn with_ending(&self, ending: &str) -> Self {
        self.with_path(|path| with_ending(path, ending))
    }

    pub(in crate::source) fn with_extension(&self, extension: &str) -> Self {
        self.with_path(|path| path.with_extension(extension))
    }

    /// What a link in the file here leads to. One from a server cannot lead to a local file.
    #[cfg(feature = "tiles")]
    pub(in crate::source) async fn follow(
        &self,
        link: &str,
        input: &Input,
        access: &DataAccess,
    ) -> Result<Self> {
        match self {
            #[cfg(feature = "http")]
            Self::Url(address) => address.follow(link).map(Self::Url),
            // A description is not trusted with the environment's keys.
            _ if is_url(link) => {
                let linked = Input {
                    headers: input.headers.clone(),
                    ..Input::new(link.replace("${", "%24{"))
                };
                Resolver::default().locate(&linked, access).await
            }
            _ => {
                let name = link.split('?').next().unwrap_or(link);
                Ok(self.with_path(|path| path.with_file_name("").join(name)))
            }
        }
    }

    /// A link within the server that this came from, asked for [in the session](Self::in_session).
    /// `None` if this is no URL, or the link leads to another server.
    #[cfg(feature = "tiles")]
    pub(in crate::source) fn follow_in_session(
        &self,
        #[cfg_attr(not(feature = "http"), expect(unused_variables))] link: &str,
    ) -> Result<Option<Self>> {
        match self {
            #[cfg(feature = "http")]
            Self::Url(address) => {
                let linked = Some(address.follow(link)?).filter(Address::is_at_origin);
                Ok(linked.map(|address| Self::Url(address).in_session()))
            }
            _ => Ok(None),
        }
    }

    /// Lets a server tell this client's requests from those of others.
    #[cfg(feature = "tiles")]
    pub(in crate::source) fn in_session(self) -> Self {
        match self {
            #[cfg(feature = "http")]
            Self::Url(address) => Self::Url(address.in_session()),
            other => other,
        }
    }

    /// Sends JSON to a URL, if it can be sent now.
    #[cfg(feature = "tiles")]
    pub(in crate::source) fn post(
        &self,
        #[cfg_attr(not(feature = "http"), expect(unused_variables))] json: String,
    ) {
        #[cfg(feature = "http")]
        if let Self::Url(address) = self {
            address.post(json);
        }
    }

    /// Tells a server which formats are wanted.
    #[cfg(feature = "tiles")]
    pub(in crate::source) fn accepting(
        self,
        #[cfg_attr(not(feature = "http"), expect(unused_variables))] accept: &'static str,
    ) -> Self {
        match self {
            #[cfg(feature = "http")]
            Self::Url(address) => Self::Url(address.accepting(accept)),
            other => other,
        }
    }

    pub(in crate::source) fn wanted_as(
        self,
        #[cfg_attr(not(feature = "http"), expect(unused_variables))] want: Want,
    ) -> Self {
        match self {
            #[cfg(feature = "http")]
            Self::Url(address) => Self::Url(address.wanted_as(want)),
            other => other,
        }
    }

    /// The whole of it, or `None` if there is no such thing.
    pub(in crate::source) async fn read(&self, max_bytes: u64) -> Result<Option<Bytes>> {
        match self {
            Self::File(_) => match self.open().await? {
                Some(blob) => blob.read_all(max_bytes).await.map(Some),
                None => Ok(None),
            },
            Self::Asset(path, read) => Ok(read(path.clone(), max_bytes).await?.map(Bytes::from)),
            #[cfg(feature = "http")]
            Self::Url(address) => address.get(max_bytes).await,
        }
    }

    /// A small text file, or `None` if there is no such thing.
    pub(in crate::source) async fn read_text(&self) -> Result<Option<String>> {
        let Some(bytes) = self.read(MAX_PART_BYTES).await? else { return Ok(None) };
        work(|| Ok(Some(decode_text(&gunzip(bytes, MAX_PART_BYTES)?).into_owned()))).await
    }

    /// Opens it to be read in parts, or gives `None` if there is no such thing.
    pub(in crate::source) async fn open(&self) -> Result<Option<Blob>> {
        match self {
            Self::File(path) => {
                let path = path.clone();
                blocking::unblock(move || match Blob::file(&path) {
                    Err(error)
                        if matches!(
                            error.kind(),
                            ErrorKind::NotFound | ErrorKind::NotADirectory
                        ) =>
                    {
                        Ok(None)
                    }
                    other => other.map(Some).map_err(SourceError::unreadable),
                })
                .await
            }
            Self::Asset(path, read) => Ok(read(path.clone(), MAX_FILE_BYTES)
                .await?
                .map(|bytes| Blob::memory(bytes.into()))),
            #[cfg(feature = "http")]
            Self::Url(address) => address.open().await,
        }
    }

    /// The error for when it is needed and is not there.
    pub(in crate::source) fn missing(&self) -> SourceError {
        match self {
            Self::File(_) | Self::Asset(..) => SourceError::unreadable("there is no such file"),
            #[cfg(feature = "http")]
            Self::Url(address) => address.missing(),
        }
    }

    /// Drops any cached copy, which has proved to be damaged.
    pub(in crate::source) async fn forget(&self) {
        #[cfg(feature = "http")]
        if let Self::Url(address) = self {
            address.forget().await;
        }
    }

    /// The path, if this is a folder on disk.
    pub(in crate::source) async fn folder(&self) -> Option<PathBuf> {
        let Self::File(path) = self else { return None };
        let path = path.clone();
        blocking::unblock(move || path.is_dir().then_some(path)).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_keeps_no_query_or_password() {
        for (text, name) in [
            ("https://me:pw@a.example/{z}/{y}@2x.png?key=1#x", "https://a.example/{z}/{y}@2x.png"),
            ("https://a.example/{y}@2x.png", "https://a.example/{y}@2x.png"),
            ("https://me:p/w#?@a.example:80/a.tif", "https://a.example:80/a.tif"),
            ("http://[::1]/{y}@2x.png", "http://[::1]/{y}@2x.png"),
            ("a.example/a.tif?key=1", "a.example/a.tif"),
            ("what?#.tif", "what?#.tif"),
        ] {
            assert_eq!(without_secrets(text), name);
        }
    }
}
