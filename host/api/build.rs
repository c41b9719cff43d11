//! Compiles the protocol files into descriptors. No code is generated from them: see `src/grpc/mod.rs`.

use std::error::Error;
use std::path::Path;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    // `include_dir!` would not notice a new file.
    println!("cargo::rerun-if-changed=ui");
    let mut files =
        std::fs::read_dir("proto/tasker/v1")?.map(|file| Ok(file?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.sort();
    let descriptors =
        protox::Compiler::new(["proto"])?.include_imports(true).open_files(files)?.encode_file_descriptor_set();
    Ok(std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("tasker.bin"), descriptors)?)
}
