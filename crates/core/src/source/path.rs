//! The text that names an input: a path, a URL or a template.

use std::path::Path;

/// Whether it starts with `http://` or `https://`.
#[doc(hidden)]
pub fn is_url(text: &str) -> bool {
    let scheme = text.split_once("://").map_or("", |(scheme, _)| scheme);
    ["http", "https"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
}

/// A URL without the parts that may hold a key. A path is left as it is.
#[doc(hidden)]
pub fn without_secrets(text: &str) -> String {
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

/// A path up to the first name that has a placeholder in it.
#[doc(hidden)]
pub fn fixed_part(path: &Path) -> &Path {
    path.ancestors().find(|part| !part.to_string_lossy().contains('{')).unwrap_or(path)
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
