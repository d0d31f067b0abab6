//! Numbers and words in text files.

use bevy_fathom_core::{files::Lines, source::SourceError};

use crate::Result;

/// Reads numbers that have a decimal point or a decimal comma, and refuses a file that has both,
/// since its commas then mean something else.
#[derive(Default)]
pub(super) struct Decimals {
    point_line: Option<usize>,
    comma_line: Option<usize>,
}

impl Decimals {
    /// `line` is counted from 1.
    #[inline]
    pub fn read(&mut self, word: &str, line: usize) -> Result<f64> {
        let number = match word.parse() {
            Ok(number) => {
                if self.point_line.is_none() && word.contains('.') {
                    self.point_line = Some(line);
                }
                number
            }
            Err(_) => {
                let number = parse(word).ok_or_else(|| {
                    SourceError::damaged(format!(
                        "line {line}: {:?} is not a number",
                        shorten(word)
                    ))
                })?;
                if word.contains(',') {
                    self.comma_line.get_or_insert(line);
                }
                number
            }
        };
        match self.point_line.zip(self.comma_line) {
            None => Ok(number),
            Some((point, comma)) => Err(SourceError::damaged(format!(
                "line {comma} has a comma in a number, but line {point} has a decimal point; use a \
                 decimal comma everywhere or nowhere, and no separator for thousands"
            ))),
        }
    }
}

/// A number as any spreadsheet or C library prints it.
#[doc(hidden)]
pub fn parse(word: &str) -> Option<f64> {
    let word = word
        .trim()
        .trim_matches('"')
        .trim()
        .to_ascii_lowercase()
        .replace(',', ".")
        .replace('\u{2212}', "-");
    let is_hole = ["null", "na", "n/a", "#n/a", "*"].contains(&word.as_str())
        || word.contains("nan") && word.len() < 10
        || word.contains(".#");
    word.parse().ok().or(is_hole.then_some(f64::NAN))
}

fn shorten(word: &str) -> String {
    word.chars().take(40).collect()
}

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

    #[test]
    fn commas_are_decimal_unless_the_file_also_has_points() {
        let mut decimals = Decimals::default();
        assert_eq!(decimals.read("-1,5", 1), Ok(-1.5));
        assert!(decimals.read("2.5", 7).unwrap_err().to_string().contains("line 7"));
        assert!(Decimals::default().read("1,234.5", 3).unwrap_err().to_string().contains("line 3"));
    }
}
