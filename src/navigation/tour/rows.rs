//! The cells of a CSV text.

use csv_core::{ReadFieldResult, ReaderBuilder};

/// Each row that is not empty, with the number of the line that it ends on.
pub(super) fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = (u64, Vec<String>)> {
    let mut reader = ReaderBuilder::new().delimiter(delimiter).build();
    let mut rest = text.as_bytes();
    std::iter::from_fn(move || {
        let (mut row, mut cell, mut buffer) = (Vec::new(), Vec::new(), [0; 256]);
        loop {
            let (result, read, written) = reader.read_field(rest, &mut buffer);
            let passed_line_end = rest[..read].ends_with(b"\n");
            rest = &rest[read..];
            cell.extend_from_slice(&buffer[..written]);
            match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::End => return None,
                ReadFieldResult::Field { record_end } => {
                    row.push(String::from_utf8_lossy(&std::mem::take(&mut cell)).into_owned());
                    if record_end {
                        return Some((reader.line() - u64::from(passed_line_end), row));
                    }
                }
            }
        }
    })
}

/// A text as one cell, whichever delimiter a spreadsheet expects.
pub(super) fn quoted(text: &str) -> String {
    match text.contains([',', ';', '\t', '|', '"', '\n', '\r']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text.to_owned(),
    }
}
