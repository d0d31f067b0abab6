//! The time that is spent in each of the library's `tracing` spans.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use bevy::log::{
    tracing::{
        Level, Subscriber,
        span::Id,
        subscriber::{SetGlobalDefaultError, set_global_default},
    },
    tracing_subscriber::{
        Layer,
        filter::Targets,
        layer::{Context, SubscriberExt},
        registry::{LookupSpan, Registry},
    },
};

#[derive(Clone, Default)]
pub struct Stages(Arc<Mutex<BTreeMap<&'static str, f64>>>);

impl Stages {
    /// To the spans of one module, from now on.
    pub fn listen(module: &str) -> Result<Self, SetGlobalDefaultError> {
        let (stages, only) = (Self::default(), Targets::new().with_target(module, Level::TRACE));
        set_global_default(Registry::default().with(stages.clone()).with(only)).map(|()| stages)
    }

    /// Since the last call.
    pub fn take_seconds(&self) -> BTreeMap<&'static str, f64> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Stages {
    fn on_enter(&self, id: &Id, context: Context<S>) {
        context.span(id).iter().for_each(|span| _ = span.extensions_mut().replace(Instant::now()));
    }

    fn on_exit(&self, id: &Id, context: Context<S>) {
        let Some(span) = context.span(id) else { return };
        let spent = span.extensions().get().map_or(Duration::ZERO, Instant::elapsed);
        *self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(span.name()).or_default() +=
            spent.as_secs_f64();
    }
}
