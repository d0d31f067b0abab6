//! A URL, with what it takes to ask for it.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use bevy_fathom_core::source::SourceError;
use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use url::Url;

use super::{Credentials, MAX_REPLY_BYTES, Remote, Reply, Request, remote::PAGE_BYTES};
use crate::{
    DataAccess, Result,
    io::{Blob, Want},
};

#[derive(Clone)]
pub(crate) struct Address {
    /// Text, since a template is not yet a URL.
    text: String,
    credentials: Arc<Credentials>,
    accept: Option<&'static str>,
    want: Want,
    session: Option<u64>,
    witness: Option<Url>,
    /// Where redirects have led, once it has been asked for.
    moved_to: Arc<OnceLock<Url>>,
    pub(super) access: DataAccess,
}

/// Puts each `${FATHOM_…}` variable's value in its place. No other variable can be named, or a
/// scene file from elsewhere could send it anywhere.
fn with_variables(text: &str) -> Result<String> {
    let mut parts = text.split("${");
    let mut whole = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let Some((name, rest)) =
            part.split_once('}').filter(|(name, _)| name.starts_with("FATHOM_"))
        else {
            return Err(SourceError::unsupported(
                "only variables written ${FATHOM_…} are filled in",
            ));
        };
        whole += &std::env::var(name)
            .map_err(|_| SourceError::unreadable(format!("the variable {name} is not set")))?;
        whole += rest;
    }
    Ok(whole)
}

fn parse(text: &str) -> Result<Url> {
    Url::parse(text).map_err(|error| SourceError::unsupported(format!("not a URL: {error}")))
}

impl Address {
    pub(crate) fn new(
        text: &str,
        headers: &[(String, String)],
        access: &DataAccess,
    ) -> Result<Self> {
        // Any one of a service's mirrors will do, and one keeps the cache whole.
        let text = with_variables(text)?.replace("{s}", "a");
        let mut credentials =
            Credentials { origin: parse(&text)?.origin(), headers: HeaderMap::new() };
        for (n, (name, value)) in headers.iter().enumerate() {
            let parsed = HeaderName::try_from(name.trim()).ok();
            let value = HeaderValue::try_from(with_variables(value)?.trim()).ok();
            let Some((name, mut value)) = parsed.zip(value) else {
                return Err(SourceError::unsupported(format!(
                    "header {} has a character that HTTP does not allow",
                    n + 1
                )));
            };
            value.set_sensitive(true);
            credentials.headers.append(name, value);
        }
        Ok(Self {
            text,
            credentials: Arc::new(credentials),
            accept: None,
            want: Want::Needed,
            session: None,
            witness: None,
            moved_to: Arc::default(),
            access: access.clone(),
        })
    }

    /// In a browser, a path is a link from the page.
    #[cfg(target_family = "wasm")]
    pub(crate) fn of_path(
        path: &Path,
        headers: &[(String, String)],
        access: &DataAccess,
    ) -> Result<Self> {
        let page = parse(&bevy_fathom_platform::browser::base_url().unwrap_or_default())?;
        let link =
            path.to_string_lossy().replace('%', "%25").replace('#', "%23").replace('?', "%3F");
        let url = page.join(&link).map_err(SourceError::unsupported)?;
        Self::new(&url.as_str().replace("%7B", "{").replace("%7D", "}"), headers, access)
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn with_text(&self, text: String) -> Self {
        Self { text, moved_to: Arc::default(), ..self.clone() }
    }

    pub(crate) fn accepting(self, accept: &'static str) -> Self {
        Self { accept: Some(accept), ..self }
    }

    pub(crate) fn wanted_as(self, want: Want) -> Self {
        Self { want, ..self }
    }

    pub(crate) fn vouched_for_by(self, witness: &Self) -> Self {
        // What one server gives says nothing of another.
        let is_beside =
            |witness: &Url| parse(&self.text).is_ok_and(|own| own.origin() == witness.origin());
        match parse(&witness.text).ok().filter(is_beside) {
            None => self,
            witness => Self { want: Want::Tile, witness, ..self },
        }
    }

    /// Whether it is on the server that the user named.
    pub(crate) fn is_at_origin(&self) -> bool {
        parse(&self.text).is_ok_and(|url| url.origin() == self.credentials.origin)
    }

    pub(crate) fn in_session(self) -> Self {
        Self { session: self.access.0.http.session(), ..self }
    }

    pub(crate) fn post(&self, json: String) {
        if let (Some(_), Ok(request)) = (self.session, self.request(0)) {
            self.access.0.http.post(request, json);
        }
    }

    pub(crate) async fn is_cached(&self) -> bool {
        let Ok(request) = self.request(MAX_REPLY_BYTES) else { return false };
        self.access.0.http.has_answer(&request).await
    }

    /// Changes the last name of the path, and keeps the query.
    pub(crate) fn with_path(&self, change: impl FnOnce(&Path) -> PathBuf) -> Self {
        let (path, query) = self.text.split_at(self.text.find('?').unwrap_or(self.text.len()));
        let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
        self.with_text(format!("{folder}{}{query}", change(Path::new(name)).display()))
    }

    /// A relative link inherits the query, which is where services put their keys.
    pub(crate) fn follow(&self, link: &str) -> Result<Self> {
        let named = parse(&self.text)?;
        let mut base = self.moved_to.get().unwrap_or(&named).clone();
        if base.query().is_none() && base.origin() == named.origin() {
            base.set_query(named.query());
        }
        let mut url = (base.join(&link.replace("{s}", "a")).ok())
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or_else(|| SourceError::unsupported("its tiles are not at an http or https URL"))?;
        if Url::parse(link).is_err() && url.origin() == base.origin() {
            let queries: Vec<&str> = [url.query(), base.query()].into_iter().flatten().collect();
            let query = queries.join("&");
            url.set_query(Some(query.as_str()).filter(|query| !query.is_empty()));
        }
        let has_key =
            [&named, &url].iter().any(|own| own.query().is_some() || own.password().is_some())
                || !self.credentials.headers.is_empty();
        if has_key && named.scheme() == "https" && url.scheme() == "http" {
            // A server behind a proxy often knows its own name but not its scheme.
            if url.host() != named.host()
                || url.set_scheme("https").and(url.set_port(named.port())).is_err()
            {
                return Err(SourceError::unsupported(
                    "it came by https, but its tiles are at an http URL, which would send a key in clear",
                ));
            }
        }
        Ok(self.with_text(url.as_str().replace("%7B", "{").replace("%7D", "}")))
    }

    pub(super) fn request(&self, max_bytes: u64) -> Result<Request> {
        Ok(Request {
            url: parse(&self.text)?,
            credentials: Arc::clone(&self.credentials),
            accept: self.accept,
            want: self.want,
            session: self.session,
            witness: self.witness.clone(),
            range: None,
            version: None,
            takes_less: false,
            max_bytes: max_bytes.min(MAX_REPLY_BYTES),
        })
    }

    async fn send(&self, request: Request) -> Result<Option<Reply>> {
        let reply = self.access.0.http.send(request).await?;
        if reply.is_none() && !self.access.0.settings.offline_fallback && self.want != Want::Sidecar
        {
            return Err(SourceError::unreachable(
                "it is not in the cache, and requests are turned off",
            ));
        }
        if let Some(url) = reply.as_ref().and_then(|reply| reply.moved_to.clone()) {
            _ = self.moved_to.set(url);
        }
        Ok(reply.filter(|reply| !reply.is_absent()))
    }

    pub(crate) async fn get(&self, max_bytes: u64) -> Result<Option<Bytes>> {
        Ok(self.send(self.request(max_bytes)?).await?.map(|reply| reply.body))
    }

    fn first_page(&self) -> Result<Request> {
        Ok(Request { range: Some(0..PAGE_BYTES), ..self.request(MAX_REPLY_BYTES)? })
    }

    pub(crate) async fn open(&self) -> Result<Option<Blob>> {
        let Some(reply) = self.send(self.first_page()?).await? else { return Ok(None) };
        Ok(Some(
            match reply.content_range().filter(|_| reply.status == StatusCode::PARTIAL_CONTENT) {
                Some((range, length)) if range.end < length => {
                    Blob::remote(length, Remote::new(self.clone(), length, reply))
                }
                _ => Blob::memory(reply.body),
            },
        ))
    }

    pub(crate) fn missing(&self) -> SourceError {
        SourceError::unreadable(match self.access.0.settings.offline {
            true => "it is not in the cache, and requests are turned off",
            false => "the server has no such file (404)",
        })
    }

    pub(crate) async fn forget(&self) {
        if let Ok(request) = self.first_page() {
            self.access.0.http.forget(request).await;
        }
    }
}
