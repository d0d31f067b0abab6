use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use bevy::tasks::block_on;
use bevy_fathom::{
    model::{MeshDownload, ModelError},
    source::{DataAccess, SourceErrorKind},
};

use super::{encode, knot::knot};
use crate::{
    network::server::{Reply, Server},
    support::Scratch,
};

const WAIT: Duration = Duration::from_secs(1);

fn finish(download: &mut MeshDownload) -> Result<Vec<u8>, ModelError> {
    while block_on(download.step(WAIT, usize::MAX))? {}
    Ok(download.mesh().as_bytes().to_vec())
}

#[test]
fn a_download_that_is_cut_off_resumes_and_no_byte_comes_twice() {
    let (scratch, whole) = (Scratch::new(), encode(&knot(20_000)));
    let (bytes, allowed) =
        (whole.as_bytes().to_vec(), (whole.base_bytes() + whole.total_bytes()) / 2);
    let [sent, limit] = [0, allowed].map(|bytes| Arc::new(AtomicUsize::new(bytes)));
    let shared = [&sent, &limit].map(Arc::clone);
    let server = Server::new(move |request| {
        let ([sent, limit], reply) = (&shared, Reply::part_of(&bytes, request).with("ETag: \"1\""));
        let Reply::Whole { body, .. } = &reply else { unreachable!() };
        let lost = (sent.load(SeqCst) + body.len()).saturating_sub(limit.load(SeqCst));
        sent.fetch_add(body.len() - lost, SeqCst);
        let reply = reply.into_bytes();
        Reply::Raw(reply[..reply.len() - lost].to_vec())
    });
    let run = || {
        let access = DataAccess::default().with_cache_dir(scratch.path("cache")).with_retries(0);
        block_on(MeshDownload::open(&*server.url("a.fsm"), &access)).unwrap()
    };
    assert!(finish(&mut run()).is_err_and(|error| error.to_string().contains("a.fsm")));

    limit.store(usize::MAX, SeqCst);
    let mut download = run();
    // Opening asks for one byte, to see whether the file is still the same.
    assert_eq!(download.mesh().as_bytes().len(), allowed + 1);
    assert!(finish(&mut download).unwrap() == whole.as_bytes());
    assert_eq!(sent.load(SeqCst), whole.total_bytes());
    assert!(finish(&mut run()).unwrap() == whole.as_bytes());
    assert_eq!(sent.load(SeqCst), whole.total_bytes() + 1);
}

#[test]
fn a_host_with_no_ranges_sends_it_once() {
    let (scratch, whole) = (Scratch::new(), encode(&knot(5_000)));
    let bytes = whole.as_bytes().to_vec();
    let server = Server::new(move |_| Reply::ok(&*bytes));
    let mut download =
        block_on(MeshDownload::open(&*server.url("a.fsm"), &scratch.access)).unwrap();
    assert!(
        finish(&mut download).unwrap() == whole.as_bytes() && server.take_requests().len() == 1
    );
}

#[test]
fn two_versions_of_a_file_are_never_spliced() {
    let (scratch, [old, new]) = (Scratch::new(), [5_000, 8_000].map(|count| encode(&knot(count))));
    let file = Arc::new(Mutex::new(old));
    let served = Arc::clone(&file);
    let server = Server::new(move |request| {
        let mesh = served.lock().unwrap();
        Reply::part_of(mesh.as_bytes(), request).with(&format!("ETag: \"{}\"", mesh.total_bytes()))
    });
    let open = || block_on(MeshDownload::open(&*server.url("a.fsm"), &scratch.access)).unwrap();
    let mut download = open();
    *file.lock().unwrap() = new.clone();
    let error = finish(&mut download).unwrap_err();
    assert!(
        matches!(&error, ModelError::Source(own) if own.kind() == SourceErrorKind::Changed),
        "{error}"
    );
    assert!(finish(&mut open()).unwrap() == new.as_bytes());
}
