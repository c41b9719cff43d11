use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

use stepwell::{Result, Value, json, step_handler};

#[step_handler]
pub fn read_file(#[input] path: PathBuf, #[input] offset: u64, #[input] length: u64) -> Result<Value> {
    let (mut file, mut text) = (File::open(&path)?, String::new());
    let size = file.metadata()?.len();
    file.seek(SeekFrom::Start(offset))?;
    file.take(length).read_to_string(&mut text)?;
    let names = fs::read_dir(path.with_file_name(""))?.map(|entry| Ok(entry?.file_name().display().to_string()));
    Ok(json!({"text": text, "size": size, "siblings": names.collect::<Result<BTreeSet<_>>>()?}))
}

#[step_handler]
pub fn write_file(#[input] path: PathBuf) -> Result<()> {
    Ok(fs::write(path, "x")?)
}
