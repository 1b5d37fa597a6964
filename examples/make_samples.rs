//! Writes the captures and the site file in samples/: `cargo run --example make_samples`.

use std::path::Path;
use std::{fs, io};

fn main() -> io::Result<()> {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("samples");
    for (name, content) in mcxlint_samples::catalogue::files() {
        fs::write(samples.join(name), &content)?;
        println!("samples/{name}: {} bytes", content.len());
    }
    Ok(())
}
