//! Lines and words in text files.

use bevy_fathom_core::files::Lines;

/// Each line that has anything on it, trimmed, with its number.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let is_blank = |c: char| c.is_whitespace() || matches!(c, '\u{1A}' | '\u{FEFF}' | '\0');
    let lines =
        Lines::new(text).map(move |(number, line)| (number as usize, line.trim_matches(is_blank)));
    lines.filter(|(_, line)| !line.is_empty())
}

/// A credit without its HTML, on one line, and short enough to show.
pub(crate) fn plain_text(html: &str) -> String {
    const MAX_CHARS: usize = 500;

    let mut parts = html.split('<');
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part
            .split_once('>')
            .filter(|_| part.starts_with(|c: char| c == '/' || c.is_ascii_alphabetic()))
        {
            Some((tag, rest)) => text.extend([if tag.starts_with("br") { " " } else { "" }, rest]),
            None => text.extend(["<", part]),
        }
    }
    let words = unescape(&text);
    let words =
        words.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ").chars().take(MAX_CHARS).collect()
}

/// Text with the common entities of XML and HTML spelled out.
pub(super) fn unescape(text: &str) -> String {
    [
        ("&copy;", "©"),
        ("&#169;", "©"),
        ("&nbsp;", " "),
        ("&mdash;", "-"),
        ("&ndash;", "-"),
        ("&quot;", "\""),
        ("&apos;", "'"),
        ("&#39;", "'"),
        ("&lt;", "<"),
        ("&gt;", ">"),
        ("&amp;", "&"),
    ]
    .iter()
    .fold(text.to_owned(), |text, (entity, plain)| text.replace(entity, plain))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_credit_loses_its_markup_and_its_control_characters() {
        let html = "<a href=\"x\">&copy; Maps &amp; Co</a><br>1 < 2\u{1b}[2J\n";
        assert_eq!(plain_text(html), "© Maps & Co 1 < 2 [2J");
    }
}
