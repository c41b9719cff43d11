use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use stepwell::{Result, Value, json, step_handler};

#[step_handler]
pub fn read_file(#[input] path: PathBuf, #[input] offset: u64, #[input] length: u64) -> Result<Value> {
    let (mut file, mut text) = (File::open(&path)?, String::new());
    let size = file.metadata()?.len();
    file.seek(SeekFrom::Start(offset))?;
    file.take(length).read_to_string(&mut text)?;
    Ok(json!({"text": text, "size": size, "siblings": names(&path.with_file_name(""))?}))
}

fn names(folder: &Path) -> Result<BTreeSet<String>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name().display().to_string())).collect()
}

#[step_handler]
pub fn use_folder(#[input] folder: PathBuf) -> Result<Value> {
    let (sub, gone) = (folder.join("sub"), folder.join("gone"));
    fs::create_dir(&sub)?;
    fs::write(sub.join("a.txt"), "é")?;
    File::options().append(true).open(sub.join("a.txt"))?.write_all(b"b")?;
    fs::rename(sub.join("a.txt"), sub.join("b.txt"))?;
    fs::write(&gone, "x")?;
    fs::remove_file(gone)?;
    Ok(json!({"text": fs::read_to_string(sub.join("b.txt"))?, "names": names(&sub)?}))
}

#[step_handler]
pub fn fill_folder(#[input] path: PathBuf, #[input] megabytes: usize) -> Result<()> {
    let mut file = File::create(path)?;
    Ok((0..megabytes).try_for_each(|_| file.write_all(&vec![b'x'; 1 << 20]))?)
}

#[step_handler]
pub fn write_file(#[input] path: PathBuf) -> Result<()> {
    Ok(fs::write(path, "x")?)
}

/// Polls without blocking, as an event loop does.
#[step_handler]
pub fn append_polling() -> Result<()> {
    use wasip2::filesystem::types::{DescriptorFlags, OpenFlags, PathFlags};
    let (folder, _) = wasip2::filesystem::preopens::get_directories().remove(0);
    let file = folder.open_at(PathFlags::empty(), "polled", OpenFlags::CREATE, DescriptorFlags::WRITE).unwrap();
    let stream = file.append_via_stream().unwrap();
    for part in ["a", "b", "c"] {
        stream.check_write().unwrap();
        stream.write(part.as_bytes()).unwrap();
        while !stream.subscribe().ready() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }
    Ok(())
}

/// Carries out each `[verb, path, other]` below `folder`, and tells what came of it.
#[step_handler]
pub fn change_files(#[input] folder: PathBuf, #[input] changes: Vec<[String; 3]>) -> Result<Vec<String>> {
    let mut open = None;
    let mut change = |[verb, path, other]: &[String; 3]| -> std::io::Result<String> {
        let path = folder.join(path);
        let done = match verb.as_str() {
            "read" => return fs::read_to_string(path),
            "size" => return fs::metadata(path).map(|found| format!("{:?}", found.is_file().then_some(found.len()))),
            "list" => {
                return Ok(format!("{:?}", Vec::from_iter(fs::read_dir(path)?.flatten().map(|own| own.file_name()))));
            }
            "write" => fs::write(path, other),
            "append" => File::options().append(true).open(path)?.write_all(other.as_bytes()),
            "create" => File::create_new(path).map(drop),
            "resize" => File::options().write(true).open(path)?.set_len(other.len() as u64),
            "open" => File::options().write(true).open(path).map(|file| open = Some(file)),
            "write_open" => open.as_ref().map_or(Ok(()), |mut file| file.write_all(other.as_bytes())),
            "mkdir" => fs::create_dir(path),
            "rmdir" => fs::remove_dir(path),
            "remove" => fs::remove_file(path),
            _ => fs::rename(path, folder.join(other)),
        };
        done.map(|()| "done".into())
    };
    Ok(changes.iter().map(|asked| change(asked).unwrap_or_else(|error| error.kind().to_string())).collect())
}
