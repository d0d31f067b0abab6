//! Reading and writing the files that users keep.

use std::{
    borrow::Cow,
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

/// A file's text, as [`decode_text`] reads it.
pub fn read_text(path: &Path, max_bytes: u64) -> io::Result<String> {
    Ok(decode_text(&read(path, max_bytes)?).into_owned())
}

/// A file over the limit is refused unread. A pipe is read up to it.
pub fn read(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    check_length(length, max_bytes)?;
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(max_bytes + 1).read_to_end(&mut bytes)?;
    check_length(bytes.len() as u64, max_bytes).map(|()| bytes)
}

/// Refuses a length that is over the limit.
pub fn check_length(length: u64, max_bytes: u64) -> io::Result<()> {
    if length > max_bytes {
        return Err(io::Error::other(format!(
            "the file is over the limit of {} MiB",
            max_bytes >> 20
        )));
    }
    Ok(())
}

/// Text from UTF-8, UTF-16 or Windows-1252, without any byte-order mark.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    let encoding = match bytes {
        [_, 0, ..] => encoding_rs::UTF_16LE,
        [0, ..] => encoding_rs::UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    encoding.decode(bytes).0
}

/// Whether it starts as text does. A binary file can have lines that read like a table's.
pub fn is_text(decoded: &str) -> bool {
    !decoded.chars().take(512).any(|letter| letter < '\t')
}

/// Each line of a text with its number, counted from 1. Any line ending will do.
#[derive(Clone)]
pub struct Lines<'a> {
    pub rest: &'a str,
    pub number: u32,
    pub ending: char,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text, number: 0, ending: if text.contains('\n') { '\n' } else { '\r' } }
    }

    /// The text after the last line that was given.
    pub fn rest(&self) -> &'a str {
        self.rest
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = (u32, &'a str);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let line;
        (line, self.rest) = self.rest.split_once(self.ending).unwrap_or((self.rest, ""));
        self.number += 1;
        Some((self.number, line.trim_end_matches(['\r', '\u{1A}', '\0'])))
    }
}

/// A file that is written beside its name and then renamed, so that a failure leaves the old one
/// whole.
pub struct Draft<'a> {
    pub file: File,
    draft: PathBuf,
    path: &'a Path,
}

impl<'a> Draft<'a> {
    pub fn new(path: &'a Path, ending: &str) -> io::Result<Self> {
        let draft = with_ending(path, ending);
        let file =
            File::options().read(true).write(true).create(true).truncate(true).open(&draft)?;
        Ok(Self { file, draft, path })
    }

    /// Under a name that no other thread or process is using.
    pub fn unique(path: &'a Path) -> io::Result<Self> {
        static COUNT: AtomicU64 = AtomicU64::new(0);

        let (process, count) =
            (bevy_fathom_platform::process_id(), COUNT.fetch_add(1, Ordering::Relaxed));
        Self::new(path, &format!(".{process}-{count}.part"))
    }

    /// For another program to write.
    pub fn name(&self) -> &Path {
        &self.draft
    }

    pub fn finish(&self) -> io::Result<()> {
        self.file.sync_all().and_then(|()| fs::rename(&self.draft, self.path))
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.draft);
    }
}

pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = Draft::unique(path)?;
    (&draft.file).write_all(bytes).and_then(|()| draft.finish())
}

pub fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// A name with an extension, and with a number if it needs one, that no file has yet.
pub fn unused(stem: &Path, extension: &str) -> PathBuf {
    let numbers = [String::new()].into_iter().chain((2..).map(|n| format!("-{n}")));
    let mut names = numbers.map(|number| with_ending(stem, &format!("{number}.{extension}")));
    names.find(|name| !name.exists()).unwrap_or_default()
}

/// A cell that starts with one of these is written after a `'`, or a spreadsheet would run it.
const FORMULA_STARTS: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\''];

/// A user's text as a cell that a spreadsheet takes for text.
pub fn as_text_cell(text: &str) -> String {
    format!("{}{text}", if text.starts_with(FORMULA_STARTS) { "'" } else { "" })
}

/// Whether a row that starts with this would be read as a comment.
fn is_comment(text: &str) -> bool {
    text.trim_start_matches([' ', '"']).starts_with(['#', '%', '>', '/'])
}

/// As [`as_text_cell`], for the first cell of a row.
pub fn as_first_cell(text: &str) -> String {
    if is_comment(text) { format!("'{text}") } else { as_text_cell(text) }
}

/// Undoes either.
pub fn from_text_cell(cell: &str) -> &str {
    let is_escaped = |rest: &&str| rest.starts_with(FORMULA_STARTS) || is_comment(rest);
    cell.strip_prefix('\'').filter(is_escaped).unwrap_or(cell)
}
