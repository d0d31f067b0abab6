//! Refuses a reply that is not what was asked for, before it can reach the cache.

use bevy_fathom_core::source::SourceError;
use http::StatusCode;

use super::{Reply, Request, failure::Failure};

/// `stale` is the copy that the reply would replace.
pub(super) fn check(
    request: &Request,
    reply: &Reply,
    stale: Option<&Reply>,
) -> Result<(), Failure> {
    if reply.status == StatusCode::PARTIAL_CONTENT {
        let fits = request.range.as_ref().zip(reply.content_range()).is_some_and(
            |(asked, (sent, length))| {
                let missing =
                    sent.end.saturating_sub(sent.start).checked_sub(reply.body.len() as u64);
                sent == (asked.start..asked.end.min(length))
                    && missing.is_some_and(|missing| {
                        missing == 0 || request.takes_less && !reply.body.is_empty()
                    })
            },
        );
        if !fits {
            return Err(Failure::passing("the server sent other bytes than those asked for"));
        }
    } else {
        check_content(request, reply, stale)?;
    }
    match &request.version {
        Some(version) if *version != reply.version() => {
            Err(SourceError::changed("the file has changed on the server since it was opened")
                .into())
        }
        _ => Ok(()),
    }
}

fn check_content(request: &Request, reply: &Reply, stale: Option<&Reply>) -> Result<(), Failure> {
    let start = String::from_utf8_lossy(&reply.body[..reply.body.len().min(2_000)]);
    if let Some((_, complaint)) = start.rsplit_once("<ServiceException") {
        let complaint = complaint.replace("<![CDATA[", "").replace("]]>", "");
        let mut complaint =
            complaint.split(['>', '<']).nth(1).unwrap_or_default().trim().to_owned();
        // Some services repeat the request.
        let is_secret = |name: &str| {
            ["key", "token", "sig", "pass"].iter().any(|word| name.to_lowercase().contains(word))
        };
        for (_, value) in
            request.url.query_pairs().filter(|(name, value)| is_secret(name) && !value.is_empty())
        {
            complaint = complaint.replace(&*value, "…");
        }
        return Err(
            SourceError::unreadable(format!("the map service says: {complaint:.200}")).into()
        );
    }
    let start = start.trim_start_matches(['\u{FEFF}', ' ', '\t', '\r', '\n']).to_ascii_lowercase();
    let tags = [
        "<!doctype",
        "<html",
        "<head",
        "<body",
        "<?xml",
        "<h1",
        "<!--",
        "<script",
        "<meta",
        "<title",
    ];
    if tags.iter().any(|tag| start.starts_with(tag)) && !start.contains("<pamdataset") {
        return Err(Failure::impostor(
            "the server sent a web page, such as a login page, in place of data",
        ));
    }
    let is_text = |body: &[u8]| {
        body.iter()
            .take(64)
            .all(|&byte| byte.is_ascii() && (byte >= b' ' || byte.is_ascii_whitespace()))
    };
    match stale.is_some_and(|stale| !is_text(&stale.body)) && is_text(&reply.body) {
        true => Err(Failure::impostor("the server sent text, or nothing, in place of data")),
        false => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use bevy_fathom_core::testing::seeded;
    use http::{HeaderMap, header};
    use proptest::{prelude::*, sample::select};
    use url::Url;

    use super::*;
    use crate::io::http::Credentials;

    fn offset() -> impl Strategy<Value = u64> {
        select(vec![0, 4, 5, 7, 8, 9, u64::MAX - 1, u64::MAX])
    }

    proptest! {
        #![proptest_config(seeded(5_000))]

        #[test]
        fn a_partial_reply_passes_only_with_the_bytes_asked_for(
            (first, last, length) in (offset(), offset(), offset()),
            sent in 1..6usize,
        ) {
            let url = Url::parse("http://localhost/a.tif")?;
            let request = Request {
                credentials: Credentials { origin: url.origin(), headers: HeaderMap::new() }.into(),
                url,
                accept: None,
                want: Default::default(),
                session: None,
                witness: None,
                range: Some(4..8),
                version: None,
                max_bytes: 99,
                takes_less: false,
            };
            let range = format!("bytes {first}-{last}/{length}").parse()?;
            let headers = HeaderMap::from_iter([(header::CONTENT_RANGE, range)]);
            let reply = Reply::new(StatusCode::PARTIAL_CONTENT, headers, vec![0; sent].into());
            let is_right = matches!((first, last, length, sent), (4, 7, 8.., 4) | (4, 4, 5, 1));
            prop_assert_eq!(check(&request, &reply, None).is_ok(), is_right);
        }
    }
}
