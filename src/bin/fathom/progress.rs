//! A bar on standard error while a large file's overviews are built.

use std::{
    sync::mpsc::{RecvTimeoutError, Sender, channel},
    time::Duration,
};

use bevy_fathom::source::DataAccess;
use indicatif::ProgressBar;

/// Watches until it is dropped.
pub struct Watch {
    _alive: Sender<()>,
}

pub fn watch(access: DataAccess) -> Watch {
    let (sender, receiver) = channel();
    std::thread::spawn(move || {
        let mut shown: Option<(String, ProgressBar)> = None;
        while receiver.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
            let first = access.preparing().into_iter().next();
            if let Some((_, bar)) =
                shown.take_if(|(name, _)| first.as_ref().is_none_or(|first| first.name != *name))
            {
                bar.finish_and_clear();
            }
            if let Some(first) = first {
                let (_, bar) = shown.get_or_insert_with(|| {
                    eprintln!(
                        "{}: building overviews, once, in {}",
                        first.name,
                        access.cache_dir().display()
                    );
                    (first.name, ProgressBar::new(100))
                });
                bar.set_position((first.share * 100.0) as u64);
            }
        }
    });
    Watch { _alive: sender }
}
