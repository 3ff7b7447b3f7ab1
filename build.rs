//! Compiles every file under `scenarios/` into the binary, so that adding a built-in is adding a file.

use std::path::Path;
use std::{env, fs, io};

fn collect(folder: &Path, prefix: &str, rows: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let name = format!("{prefix}{}", path.file_name().unwrap_or_default().to_string_lossy());
        if path.is_dir() {
            collect(&path, &format!("{name}/"), rows)?;
        } else if name.ends_with(".toml") || name.ends_with(".csv") {
            rows.push(format!(
                "({name:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/scenarios/\", {name:?}))),"
            ));
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=scenarios");
    let mut rows = Vec::new();
    collect(Path::new("scenarios"), "", &mut rows)?;
    rows.sort();
    let out = env::var_os("OUT_DIR").ok_or_else(|| io::Error::other("cargo sets OUT_DIR"))?;
    fs::write(Path::new(&out).join("builtins.rs"), format!("&[{}]", rows.join("\n")))
}
