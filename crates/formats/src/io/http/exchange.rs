//! One request and its reply, checked for every way in which a reply can be wrong.

use std::time::Duration;

use bevy_fathom_core::source::SourceError;
use bevy_fathom_platform::Instant;
use bevy_fathom_platform::unblock;
use bytes::Bytes;
use http::{HeaderMap, StatusCode, header};

use super::{
    Reply, Request,
    check::check,
    failure::{Failure, Fault},
    transport::{Response, begin, timeout},
};
use crate::{
    Result,
    io::{check_length, gunzip},
};

/// Below this a reply counts as stalled, though it trickles on.
const MIN_BYTES_PER_S: f64 = 100.0;

/// `stale` is an old copy, for which the server may answer 304.
pub(super) async fn exchange(
    request: &Request,
    stale: Option<&Reply>,
    patience: Duration,
    host: &super::host::Host,
) -> Result<Reply, Failure> {
    let asked_at = Instant::now();
    let silent = || Failure::passing(format!("the server was silent for {patience:?}"));
    let mut response = timeout(patience, begin(request, stale)).await.ok_or_else(silent)??;
    let (status, headers) = (response.status(), response.headers().clone());
    let answered = format!("the server answered {status}");
    match status.as_u16() {
        200 | 203 | 206 => {}
        // A network that wants a login sends every request elsewhere, where nothing is found.
        404 if stale.is_some_and(|stale| !stale.is_absent())
            && response.url().origin() != request.url.origin() =>
        {
            return Err(Failure::impostor(answered));
        }
        204 | 404 | 410 => return Ok(Reply::new(status, headers, Bytes::new())),
        304 if stale.is_some() => return Ok(Reply::new(status, headers, Bytes::new())),
        416 if request.version.is_some() => {
            return Err(SourceError::changed("the file has shrunk on the server").into());
        }
        408 | 425 | 429 | 500..=599 => {
            return Err(Failure {
                fault: Fault::Passing(retry_after(&headers)),
                ..Failure::passing(answered)
            });
        }
        403 if request.witness.is_some()
            && let Some(cause) = limit(&mut response, patience).await =>
        {
            return Err(SourceError::unreachable(format!(
                "{answered}, {cause}; check the key and its quota"
            ))
            .into());
        }
        code => {
            let remedy =
                if matches!(code, 401 | 403) { "; check the key or the headers" } else { "" };
            return Err(Failure {
                error: SourceError::unreadable(answered + remedy),
                fault: Fault::Refusal(status),
            });
        }
    }

    let check_length = |bytes| {
        check_length(bytes, request.max_bytes).map_err(|error| match request.range {
            Some(_) if status != StatusCode::PARTIAL_CONTENT => {
                error.within("the server ignores Range and sends the whole file")
            }
            _ => error.within("the reply"),
        })
    };
    check_length(response.content_length().unwrap_or(0))?;
    let (mut body, start) = (Vec::new(), Instant::now());
    let mut transfer = host.transfer(asked_at.elapsed());
    loop {
        let chunk = match timeout(patience, response.chunk()).await {
            Some(Ok(Some(chunk))) => chunk,
            Some(Ok(None)) => break,
            _ if request.takes_less
                && status == StatusCode::PARTIAL_CONTENT
                && !body.is_empty() =>
            {
                break;
            }
            Some(Err(error)) => return Err(error.into()),
            None => return Err(silent()),
        };
        transfer.note(chunk.len());
        check_length((body.len() + chunk.len()) as u64)?;
        body.extend_from_slice(&chunk);
        if start.elapsed().saturating_sub(patience).as_secs_f64() * MIN_BYTES_PER_S
            > body.len() as f64
        {
            return Err(Failure::passing("the reply has all but stalled"));
        }
    }
    drop(transfer);
    let moved_to = Some(response.url().clone()).filter(|url| *url != request.url);
    let mut reply = Reply { moved_to, ..Reply::new(status, headers, body.into()) };
    if status != StatusCode::PARTIAL_CONTENT
        && reply.header(header::CONTENT_ENCODING) == Some("gzip")
    {
        let (packed, max_bytes) = (reply.body, request.max_bytes);
        reply.body = unblock(move || gunzip(packed, max_bytes)).await?;
    }
    check(request, &reply, stale).map(|()| reply)
}

/// What a refusal's text says, if that is more than that access is denied, which is all that an
/// object store says of a file that it lacks. The text itself may repeat a key.
async fn limit(response: &mut Response, patience: Duration) -> Option<&'static str> {
    let text =
        String::from_utf8_lossy(&timeout(patience, response.chunk()).await?.ok()??).to_lowercase();
    let words = [
        "quota", "limit", "usage", "exceed", "expire", "billing", "restrict", "suspend", "invalid",
        "token", "credit",
    ];
    // Such a store repeats the file's name, and adds random ids.
    let is_of_store =
        ["<code>accessdenied", "<code>nosuchkey"].iter().any(|code| text.contains(code))
            && !text.contains("expired");
    (!is_of_store && words.iter().any(|word| text.contains(word)))
        .then_some("and spoke of a limit or of the key")
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(header::RETRY_AFTER)?.to_str().ok()?.trim();
    let at_date =
        || httpdate::parse_http_date(text).ok()?.duration_since(bevy_fathom_platform::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(at_date)
}
