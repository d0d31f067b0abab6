//! Reading and writing the files that users keep.

use std::{
    borrow::Cow,
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use bevy::asset::{AsyncReadExt, io::Reader};

/// A file's text, as [`decode_text`] reads it.
pub(crate) fn read_text(path: &Path, max_bytes: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(max_bytes + 1).read_to_end(&mut bytes)?;
    Ok(decode_text(&within_limit(bytes, max_bytes)?).into_owned())
}

/// The same for an asset.
pub(crate) async fn read_asset_text(reader: &mut dyn Reader, max_bytes: u64) -> io::Result<String> {
    let bytes = read_asset(reader, max_bytes).await?;
    Ok(blocking::unblock(move || decode_text(&bytes).into_owned()).await)
}

pub(crate) async fn read_asset(reader: &mut dyn Reader, max_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    AsyncReadExt::read_to_end(&mut reader.take(max_bytes + 1), &mut bytes).await?;
    within_limit(bytes, max_bytes)
}

fn within_limit(bytes: Vec<u8>, max_bytes: u64) -> io::Result<Vec<u8>> {
    if bytes.len() as u64 > max_bytes {
        return Err(io::Error::other(format!(
            "the file is over the limit of {} MiB",
            max_bytes >> 20
        )));
    }
    Ok(bytes)
}

/// Text from UTF-8, UTF-16 or Windows-1252, without any byte-order mark.
pub(crate) fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    let encoding = match bytes {
        [_, 0, ..] => encoding_rs::UTF_16LE,
        [0, ..] => encoding_rs::UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    encoding.decode(bytes).0
}

/// A file that is written beside its name and then renamed, so that a failure leaves the old one
/// whole.
pub(crate) struct Draft<'a> {
    pub file: File,
    draft: PathBuf,
    path: &'a Path,
}

impl<'a> Draft<'a> {
    pub fn new(path: &'a Path, ending: &str) -> io::Result<Self> {
        let draft = with_ending(path, ending);
        Ok(Self { file: File::create(&draft)?, draft, path })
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

pub(crate) fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = Draft::new(path, &format!(".{}.part", std::process::id()))?;
    (&draft.file).write_all(bytes).and_then(|()| draft.finish())
}

pub(crate) fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// A cell that starts with one of these is written after a `'`, or a spreadsheet would run it.
const FORMULA_STARTS: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\''];

/// A user's text as a cell that a spreadsheet takes for text.
pub(crate) fn as_text_cell(text: &str) -> String {
    format!("{}{text}", if text.starts_with(FORMULA_STARTS) { "'" } else { "" })
}

/// Undoes [`as_text_cell`].
pub(crate) fn from_text_cell(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(cell)
}
