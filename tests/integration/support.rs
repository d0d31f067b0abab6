use std::{
    ffi::OsStr,
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
};

/// Says that a test was skipped and why, or fails it under `CI=true`.
pub fn skip<T>(why: &str) -> Option<T> {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{why}");
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    // Unlike `eprintln!`, this is not captured by the test runner.
    _ = writeln!(std::io::stderr(), "skipped {test}: {why}");
    None
}

/// The folder of real data.
pub fn reference_data() -> Option<PathBuf> {
    let default = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let data = std::env::var_os("FATHOM_REFERENCE_DIR").map_or(default, PathBuf::from).join("data");
    if data.is_dir() {
        return Some(data);
    }
    skip(&format!("{} is missing; set FATHOM_REFERENCE_DIR", data.display()))
}

/// What one of GDAL's or PROJ's commands prints.
pub fn tool(
    name: &str,
    args: impl IntoIterator<Item = impl AsRef<OsStr>>,
    input: &str,
) -> Option<String> {
    let mut command = Command::new(name);
    command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let Ok(mut child) = command.spawn() else { return skip(&format!("{name} is not installed")) };
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap())
}

pub fn has_adapter() -> Option<()> {
    bevy_fathom::render::Offscreen::check_adapter().map_or_else(|why| skip(&why.to_string()), Some)
}

/// Runs the command in `folder`, with no display. `args` are split at spaces.
pub fn fathom(folder: &Path, args: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fathom"));
    command.current_dir(folder).args(args.split(' ')).env_remove("DISPLAY").output().unwrap()
}

/// What a run that must succeed prints.
pub fn fathom_prints(folder: &Path, args: &str) -> String {
    let output = fathom(folder, args);
    assert!(output.status.success(), "{args}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Numbers from 0 to 1 that are the same on every run.
pub fn sequence(seed: u32) -> impl FnMut() -> f64 {
    use proptest::{
        prelude::*,
        test_runner::{RngAlgorithm, TestRng},
    };

    let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(8));
    move || rng.random()
}
