//! Writes an empty module for each file of the inner crates, with that file's doc comments as its own.

use std::{env, fs, io, path::Path};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=../../crates");
    let modules = gather(Path::new("../../crates"), "crates")?;
    assert!(modules.contains("```"), "no examples were found");
    fs::write(Path::new(&env::var_os("OUT_DIR").unwrap()).join("examples.rs"), modules)
}

fn gather(path: &Path, name: &str) -> io::Result<String> {
    if path.is_dir() {
        let gather_entry = |entry: io::Result<fs::DirEntry>| {
            let path = entry?.path();
            gather(&path, &format!("{name}_{}", path.file_stem().unwrap().display()))
        };
        return fs::read_dir(path)?.map(gather_entry).collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") {
        return Ok(String::new());
    }
    let text = fs::read_to_string(path)?;
    let docs = text
        .lines()
        .map(str::trim_start)
        .filter_map(|line| line.strip_prefix("///").or(line.strip_prefix("//!")));
    Ok(docs.map(|line| format!("///{line}\n")).collect::<String>() + &format!("mod {name} {{}}\n"))
}
