//! Writing a result without harm to an input or to an earlier result.

use std::path::Path;

use crate::Result;

/// Refuses to write over one of `inputs`, or over a picture that is part of a folder among them.
pub fn check_is_no_input<'a>(out: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result {
    let Ok(own) = out.canonicalize() else { return Ok(()) };
    let mut inputs = inputs.into_iter().filter_map(|input| input.canonicalize().ok());
    match inputs.any(|input| input == own || own.starts_with(input) && is_placed(&own)) {
        true => {
            Err(format!("{}: it is one of the inputs; choose another name", out.display()).into())
        }
        false => Ok(()),
    }
}

/// Whether a picture has a place: by a file beside it, or by its name, as `7.png` and `map_x1_y2.png` do.
fn is_placed(picture: &Path) -> bool {
    let stem = picture.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let unnumbered = stem.trim_end_matches(|c: char| c.is_ascii_digit());
    let sidecars = ["pgw", "pngw", "jgw", "jpgw", "wld", "png.aux.xml", "jpg.aux.xml"];
    unnumbered.is_empty()
        || unnumbered.ends_with("_y")
        || sidecars.iter().any(|ending| picture.with_extension(ending).exists())
}

/// Leaves an earlier file whole if it fails.
pub fn save(out: &Path, bytes: &[u8]) -> Result {
    bevy_fathom_core::files::replace(out, bytes)
        .map_err(|error| format!("{}: {error}", out.display()).into())
}
