//! What a tile set does with a location that a single file does not: it follows links, and talks
//! to `fathom serve`.

use std::path::PathBuf;

use bevy_fathom_core::source::{Input, is_url};

use crate::{DataAccess, Location, Resolver, Result, io::http::Address};

impl Location {
    /// Another path or URL that is reached in the same way.
    pub(crate) fn with_text(&self, text: String) -> Self {
        match self {
            Self::Url(address) => Self::Url(address.with_text(text)),
            _ => self.with_path(|_| PathBuf::from(&text)),
        }
    }

    /// What a link in the file here leads to. One from a server cannot lead to a local file.
    pub(crate) async fn follow(
        &self,
        link: &str,
        input: &Input,
        access: &DataAccess,
    ) -> Result<Self> {
        match self {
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
    pub(crate) fn follow_in_session(&self, link: &str) -> Result<Option<Self>> {
        match self {
            Self::Url(address) => {
                let linked = Some(address.follow(link)?).filter(Address::is_at_origin);
                Ok(linked.map(|address| Self::Url(address).in_session()))
            }
            _ => Ok(None),
        }
    }

    /// Takes a refusal for an absent tile, as long as the server still gives `witness`. An object
    /// store refuses what it lacks, and a service whose quota has run out refuses everything.
    pub(crate) fn vouched_for_by(self, witness: &Self) -> Self {
        match (self, witness) {
            (Self::Url(address), Self::Url(witness)) => Self::Url(address.vouched_for_by(witness)),
            (other, _) => other,
        }
    }

    /// Lets a server tell this client's requests from those of others.
    pub(crate) fn in_session(self) -> Self {
        match self {
            Self::Url(address) => Self::Url(address.in_session()),
            other => other,
        }
    }

    /// Sends JSON to a URL, if it can be sent now.
    pub(crate) fn post(&self, json: String) {
        if let Self::Url(address) = self {
            address.post(json);
        }
    }

    /// Tells a server which formats are wanted.
    pub(crate) fn accepting(self, accept: &'static str) -> Self {
        match self {
            Self::Url(address) => Self::Url(address.accepting(accept)),
            other => other,
        }
    }
}
