"""The command line, and the two kinds of build."""

import argparse
import os
from pathlib import Path

from . import component, packages
from .cache import Cache
from .project import Project
from .report import BuildError, progress
from .rust import NeedsCompilerError

_NEEDS_RUST = 69
_INTERRUPTED = 130


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Build a Python project into a Stepwell component.")
    parser.add_argument("--project", type=Path, required=True, help="the project's folder")
    parser.add_argument("--source", type=Path, required=True, help="the entry file")
    parser.add_argument("--cache", type=Path, required=True, help="where the toolchain and packages are kept")
    parser.add_argument("--out", type=Path, required=True, help="the component to write")
    parser.add_argument("--quick", action="store_true", help="attach the sources to a cached interpreter")
    parser.add_argument("--rustc", help="a compiler with the wasm32-wasip2 target, for extensions in Rust")
    options = parser.parse_args(arguments)
    try:
        project = Project.locate(options.project, options.source)
        cache = Cache(options.cache.absolute())
        build = component.attach if options.quick else component.snapshot
        _replace(options.out, build(project, packages.install(project, options.rustc, cache), cache))
    except NeedsCompilerError as need:
        progress(str(need))
        return _NEEDS_RUST
    except (BuildError, OSError) as error:
        progress(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _replace(path: Path, contents: bytes) -> None:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(contents)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
