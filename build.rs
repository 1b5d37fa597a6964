//! Embeds the packs in `rules/`, so that a new rule file needs no change to the source.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn sorted_entries(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = fs::read_dir(directory)?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=rules");
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("rules");
    let mut list = String::from("&[\n");
    for pack in sorted_entries(&root)?.iter().filter(|path| path.is_dir()) {
        for file in sorted_entries(pack)? {
            if file.extension().is_some_and(|ending| ending == "toml") {
                let name = file.strip_prefix(&root)?.to_string_lossy();
                let name = name.replace('\\', "/");
                writeln!(list, "({name:?}, include_str!({file:?})),")?;
            }
        }
    }
    let target = Path::new(&env::var("OUT_DIR")?).join("packs.rs");
    Ok(fs::write(target, list + "]")?)
}
