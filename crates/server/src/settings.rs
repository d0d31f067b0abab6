use std::{
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

use url::Url;

/// How a [`Server`](super::Server) behaves. Change the fields of the default.
#[derive(Clone)]
#[non_exhaustive]
pub struct ServerSettings {
    /// `127.0.0.1:8080` by default. Port 0 takes any that is free.
    pub listen: SocketAddr,
    /// What every request but `/health` must send as `Authorization: Bearer`.
    pub token: Option<String>,
    /// The origins whose pages may read it, such as `https://maps.example`, or `*` for all. With
    /// none, pages from `localhost` and loopback addresses may.
    pub cors_origins: Vec<String>,
    /// Its root as clients see it through a proxy. With `None`, each request's `Host` says.
    pub public_url: Option<String>,
    /// How long a client or a proxy may keep a tile without asking; 60 s by default.
    pub max_age: Duration,
    /// The memory for finished tiles; 256 MiB by default.
    pub cache_bytes: usize,
    /// Tiles that may be under way for requests, and as many again for guesses; 256 by default.
    /// A request for one more gets a 503, unless its client has less than an equal share of them.
    pub max_builds: usize,
    /// Open connections; 768 by default, or fewer if the process may not open so many files. One more
    /// gets a 503.
    pub max_connections: usize,
    /// Clients that are followed; 256 by default. Others are served with no prebuilding, so 0
    /// turns that off.
    pub max_sessions: usize,
    /// How long a session outlives its last request; 60 s by default.
    pub session_lifetime: Duration,
}

impl Default for ServerSettings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8080).into(),
            token: None,
            cors_origins: Vec::new(),
            public_url: None,
            max_age: Duration::from_secs(60),
            cache_bytes: 256 << 20,
            max_builds: 256,
            max_connections: 768,
            max_sessions: 256,
            session_lifetime: Duration::from_secs(60),
        }
    }
}

impl ServerSettings {
    /// With URLs as a browser writes them, and counts within reason.
    pub(crate) fn checked(mut self) -> Result<Self, String> {
        let web_url = |text: &str| {
            let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
            url.filter(|url| url.query().or(url.fragment()).is_none() && url.username().is_empty())
                .ok_or_else(|| format!("{text:?} is not a plain URL such as https://maps.example"))
        };
        for origin in self.cors_origins.iter_mut().filter(|origin| *origin != "*") {
            *origin = web_url(origin)?.origin().ascii_serialization();
        }
        if let Some(url) = &mut self.public_url {
            *url = web_url(url)?.as_str().trim_end_matches('/').to_owned();
        }
        let is_sendable =
            |token: &String| !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
        if !self.token.iter().all(is_sendable) {
            return Err("the token must be ASCII with no spaces, and not empty".into());
        }
        for most in [&mut self.max_builds, &mut self.max_connections] {
            *most = (*most).clamp(1, 1 << 20);
        }
        Ok(self)
    }
}

/// Leaves out the token.
impl std::fmt::Debug for ServerSettings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ServerSettings").field("listen", &self.listen).finish_non_exhaustive()
    }
}
