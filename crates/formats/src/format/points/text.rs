//! A text file in parts that end with a line, so that a large one is never whole in memory.

use bevy_fathom_core::{
    files::{Lines, decode_text},
    source::SourceError,
};

use crate::{
    Result,
    io::{Blob, MAX_FILE_BYTES, check_length},
};

const PART_BYTES: u64 = 4 << 20;

pub(in crate::format) struct TextParts<'a> {
    blob: &'a Blob,
    offset: u64,
    lines: u32,
}

#[derive(Default)]
pub(in crate::format) struct TextPart {
    pub text: String,
    lines_before: u32,
}

impl TextPart {
    pub fn lines(&self) -> Lines<'_> {
        Lines { number: self.lines_before, ..Lines::new(&self.text) }
    }
}

impl<'a> TextParts<'a> {
    pub fn new(blob: &'a Blob, offset: u64) -> Self {
        Self { blob, offset, lines: 0 }
    }

    fn read(&mut self) -> Result<TextPart> {
        let left = self.blob.len() - self.offset;
        let mut bytes = self.blob.read_blocking(self.offset, left.min(PART_BYTES) as usize)?;
        if left > PART_BYTES && bytes[..64].contains(&0) {
            // UTF-16 cannot be cut by its bytes.
            check_length(left, MAX_FILE_BYTES)?;
            bytes = self.blob.read_blocking(self.offset, left as usize)?;
        } else if left > PART_BYTES {
            let last = |ending| bytes.iter().rposition(|&byte| byte == ending);
            let too_long = || SourceError::too_large("a line is over the limit of 4 MiB");
            bytes.truncate(last(b'\n').or_else(|| last(b'\r')).ok_or_else(too_long)? + 1);
        }
        let part = TextPart { text: decode_text(&bytes).into_owned(), lines_before: self.lines };
        self.offset += bytes.len() as u64;
        self.lines = part.lines().last().map_or(self.lines, |(number, _)| number);
        Ok(part)
    }
}

impl Iterator for TextParts<'_> {
    type Item = Result<TextPart>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.offset < self.blob.len()).then(|| self.read())
    }
}
