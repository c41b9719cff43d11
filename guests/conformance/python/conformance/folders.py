"""Granted folders, `/tmp` and the code's own files, through the ordinary file API."""

import errno
import os
import shutil
from pathlib import Path

from stepwell import inputs, step_handler


@step_handler("read_file")
@inputs("path", "offset", "length")
def read_file(path: str, offset: int, length: int) -> dict[str, object]:
    file = Path(path)
    with file.open("rb") as stream:
        stream.seek(offset)
        text = stream.read(length).decode()
    siblings = sorted(sibling.name for sibling in file.parent.iterdir())
    return {"text": text, "size": file.stat().st_size, "siblings": siblings}


@step_handler("write_file")
@inputs("path")
def write_file(path: str) -> None:
    Path(path).write_text("x")


@step_handler("use_folder")
@inputs("folder")
def use_folder(folder: str) -> dict[str, object]:
    sub, gone = Path(folder, "sub"), Path(folder, "gone")
    sub.mkdir(exist_ok=True)
    (sub / "a.txt").write_text("é")
    with (sub / "a.txt").open("a") as stream:
        stream.write("b")
    renamed = (sub / "a.txt").rename(sub / "b.txt")
    gone.write_text("x")
    gone.unlink()
    # These also copy the times, which only `/tmp` can keep.
    shutil.copy2(shutil.move(renamed, "/tmp/moved"), renamed)
    shutil.rmtree(shutil.copytree(sub, gone))
    shutil.move("/tmp/moved", renamed)
    return {"text": renamed.read_text(), "names": sorted(entry.name for entry in sub.iterdir())}


@step_handler("fill_folder")
@inputs("path", "megabytes")
def fill_folder(path: str, megabytes: int) -> None:
    with open(path, "wb") as stream:
        for _ in range(megabytes):
            stream.write(bytes(1 << 20))


@step_handler("own_files")
def own_files() -> dict[str, object]:
    import runpy
    import tempfile
    from importlib import metadata, resources, util

    here = Path(__file__)
    try:
        refusal = str(here.write_text(""))
    except OSError as error:
        refusal = errno.errorcode[error.errno or 0]
    with tempfile.TemporaryDirectory() as scratch:
        is_copied = Path(shutil.copyfile(here, f"{scratch}/copy")).read_bytes() == here.read_bytes()
    descriptor = os.open(here, os.O_RDONLY)
    start, size = os.read(descriptor, 3), os.fstat(descriptor).st_size
    with os.fdopen(descriptor, "rb") as stream:
        whole = start + stream.read()
    spec = util.spec_from_file_location("by_path", helpers := here.with_name("helpers.py"))
    assert spec is not None
    assert spec.loader is not None
    spec.loader.exec_module(module := util.module_from_spec(spec))
    return {
        "descriptor": (whole, size) == (here.read_bytes(), len(whole)),
        "by_path": [bool(module.__doc__), runpy.run_path(str(helpers))["__doc__"] == module.__doc__],
        "exists": [here.exists(), here.parent.is_dir(), here.with_name("none").exists()],
        "size": here.stat().st_size == len(here.read_bytes()),
        "glob": [path.name for path in here.parent.glob("fold*.py")],
        "walk": here.name in next(os.walk(here.parent))[2],
        "resource": (resources.files("certifi") / "cacert.pem").is_file(),
        "scripts": "httpx" in metadata.entry_points(group="console_scripts").names,
        "version": metadata.version("attrs"),
        "refusal": refusal,
        "home": str(Path.home()),
        "copied": is_copied and not Path(scratch).exists(),
    }
