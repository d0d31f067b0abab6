//! The life of a request: the cache first, then the server, then whatever the cache had.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    sync::{Arc, Mutex},
    time::Duration,
};

use bevy_fathom_core::{source::SourceError, sync::locked};
use http::StatusCode;
use url::Origin;

use super::{
    Reply, Request,
    exchange::exchange,
    failure::{Failure, Fault},
    host::Host,
    stored::{Store, Stored},
    transport::{self, sleep},
    turns::Ticket,
};
use crate::{
    Link, Result,
    access::Settings,
    io::{DiskCache, Want},
};

const FIRST_BACK_OFF: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(crate) struct Client(Arc<Inner>);

struct Inner {
    settings: Settings,
    store: Store,
    hosts: Mutex<HashMap<Origin, Arc<Host>>>,
    /// Random, and kept nowhere.
    session: u64,
}

impl Client {
    pub fn new(settings: Settings, disk_cache: DiskCache) -> Self {
        Self(Arc::new(Inner {
            settings,
            store: Store(disk_cache),
            hosts: Mutex::default(),
            session: RandomState::new().hash_one(bevy_fathom_platform::now()),
        }))
    }

    /// `None` if the client is offline and the cache has nothing. Dropping the future hangs up.
    pub(super) async fn send(&self, request: Request) -> Result<Option<Reply>> {
        let stored = self.0.store.load(&request).await;
        if self.0.settings.offline
            || stored.as_ref().is_some_and(|stored| stored.is_fresh(&request))
        {
            return Ok(stored.map(|stored| stored.reply));
        }
        let stale = stored.map(|stored| stored.reply);
        // With a copy at hand, nothing is gained by waiting for a retry.
        let retries = if stale.is_some() { 0 } else { u32::MAX };
        let failure = match self.ask(request.clone(), stale.clone(), retries).await? {
            Ok(reply) => {
                self.0.store.save(&request, reply.clone()).await;
                return Ok(Some(reply));
            }
            Err(failure) => failure,
        };
        match stale {
            // Old ground is better than none, whatever the reply's `Cache-Control` said.
            Some(stale)
                if failure.fault != Fault::Lasting
                    && (!stale.is_absent() || request.want != Want::Needed) =>
            {
                Ok(Some(stale))
            }
            _ if means_absent(request.want, failure.fault) => {
                self.ask_witness(&request).await?;
                // Kept as stale from the start, so that it counts only with the server gone.
                let absent =
                    Reply::new(StatusCode::NOT_FOUND, Default::default(), Default::default());
                self.0.store.save(&request, absent.clone()).await;
                Ok(Some(absent))
            }
            _ => Err(failure.error),
        }
    }

    /// An error if the server now refuses what it gave before.
    async fn ask_witness(&self, request: &Request) -> Result<()> {
        let Some(url) = request.witness.clone() else { return Ok(()) };
        let request = Request {
            url,
            want: Want::Needed,
            witness: None,
            range: Some(0..1),
            ..request.clone()
        };
        match self.ask(request, None, 0).await? {
            Err(Failure { fault: Fault::Refusal(status), .. }) => {
                Err(SourceError::unreachable(format!(
                    "the server answered {status}, also for what it gave before; check the key and its quota"
                )))
            }
            _ => Ok(()),
        }
    }

    async fn ask(
        &self,
        request: Request,
        stale: Option<Reply>,
        max_retries: u32,
    ) -> Result<Result<Reply, Failure>> {
        let (host, ticket) = (self.0.host(&request), Ticket::new());
        let task = transport::spawn(Arc::clone(&self.0).ask(
            request,
            stale,
            max_retries,
            Arc::clone(&ticket),
        ))?;
        let mut task = std::pin::pin!(task);
        let outcome = std::future::poll_fn(|context| {
            host.turns.raise(&ticket);
            task.as_mut().poll(context)
        });
        outcome.await
    }

    /// For a caller that does its own [keeping](Self::keep).
    pub(super) async fn send_past_cache(
        &self,
        request: Request,
        max_retries: u32,
    ) -> Result<Reply> {
        if self.0.settings.offline {
            return Err(SourceError::unreachable(
                "no more of it is in the cache, and requests are turned off",
            ));
        }
        self.ask(request, None, max_retries).await?.map_err(|failure| failure.error)
    }

    pub(super) async fn keep(&self, request: &Request, reply: Reply) {
        self.0.store.save(request, reply).await;
    }

    pub(super) async fn kept(&self, request: &Request) -> Option<Reply> {
        Some(self.0.store.load(request).await?.reply).filter(|reply| !reply.is_absent())
    }

    pub(super) async fn has_answer(&self, request: &Request) -> bool {
        self.0.store.load(request).await.is_some()
    }

    /// `None` if poses are not to be reported.
    pub(super) fn session(&self) -> Option<u64> {
        (self.0.settings.pose_reports && !self.0.settings.offline).then_some(self.0.session)
    }

    /// Does nothing while the host is ailing, or the last post to it is under way.
    pub(super) fn post(&self, request: Request, json: String) {
        let (host, patience) = (self.0.host(&request), self.0.settings.timeout);
        let posting = host.posting.try_lock_arc().filter(|_| !host.is_ailing());
        if let Some(posting) = posting {
            transport::detach(async move {
                let ticket = Ticket::new();
                let _held = (posting, host.turns.acquire(&ticket).await);
                transport::timeout(patience, transport::post(&request, json)).await;
            });
        }
    }

    pub fn link(&self, url: &str) -> Option<Link> {
        locked(&self.0.hosts).get(&url::Url::parse(url).ok()?.origin())?.link()
    }

    pub(super) async fn forget(&self, request: Request) {
        self.0.store.remove(&request).await;
    }
}

fn means_absent(want: Want, fault: Fault) -> bool {
    match (want, fault) {
        (Want::Tile, Fault::Refusal(status)) => matches!(status.as_u16(), 400 | 403),
        (Want::Sidecar, Fault::Refusal(_) | Fault::Impostor) => true,
        _ => false,
    }
}

impl Inner {
    fn host(&self, request: &Request) -> Arc<Host> {
        let mut hosts = locked(&self.hosts);
        let host = hosts.entry(request.url.origin());
        Arc::clone(host.or_insert_with(|| Arc::new(Host::new(self.settings.requests_per_host))))
    }

    async fn ask(
        self: Arc<Self>,
        request: Request,
        stale: Option<Reply>,
        max_retries: u32,
        ticket: Arc<Ticket>,
    ) -> Result<Reply, Failure> {
        let (host, retries) = (self.host(&request), self.settings.retries.min(max_retries));
        let mut attempt = 0;
        loop {
            match self.attempt(&host, &request, stale.as_ref(), &ticket).await {
                Err(failure)
                    if failure.may_pass()
                        && !means_absent(request.want, failure.fault)
                        && attempt < retries
                        && host.pause() <= self.settings.timeout => {}
                outcome => return outcome,
            }
            // Scattered, so that requests that failed together do not return together.
            let scatter = 1.0 + (RandomState::new().hash_one(attempt) % 100) as f64 / 200.0;
            sleep((FIRST_BACK_OFF * (1 << attempt.min(7))).mul_f64(scatter)).await;
            attempt += 1;
        }
    }

    async fn attempt(
        &self,
        host: &Host,
        request: &Request,
        stale: Option<&Reply>,
        ticket: &Arc<Ticket>,
    ) -> Result<Reply, Failure> {
        let resting = || stale.is_some() && host.is_ailing();
        let _turn = if resting() { None } else { Some(host.turns.acquire(ticket).await) };
        while !host.pause().is_zero() || resting() {
            if resting() || host.pause() > self.settings.timeout {
                let wait_s = host.pause().as_secs() + 1;
                return Err(Failure::passing(format!("the server asked for a wait of {wait_s} s")));
            }
            sleep(host.pause()).await;
        }
        let outcome = exchange(request, stale, self.settings.timeout, host).await;
        match &outcome {
            Err(Failure { fault: Fault::Passing(wait), .. }) => host.note_failure(*wait),
            Err(Failure { fault: Fault::Impostor, .. }) if request.want != Want::Sidecar => {
                host.note_failure(None)
            }
            _ => host.note_success(),
        }
        Ok(match (outcome?, stale) {
            (reply, Some(stale)) if reply.status == StatusCode::NOT_MODIFIED => {
                Stored::renewed(stale, &reply.headers)
            }
            (reply, _) => reply,
        })
    }
}
