"""The component's exports. componentize-py imports this during the build, and snapshots what that leaves in memory.

The files that the driver puts beside this package say what to do:

- `time-zones.zip`, `packages.zip` and `bytecode.zip` are mounted.
- `project.zip` is loaded now. Without it, the project comes from the attachment later.
- `hints.zip` is the project of a quick build, whose packages are loaded now.
- `uncompiled.zip` is compiled, for the driver to take back.
"""

import gc
import os
import sys
from pathlib import Path

import stepwell
import wit_world
from stepwell._backtrace import hidden_paths
from stepwell._catalogue import Catalogue
from stepwell._encoding import well_formed
from wit_world.imports import attachment, types

from . import bytecode, event_loop, importer, loading, output, phase, preloading, randomness, step, warm_up
from .diagnosis import LoadError
from .filesystem import files, modes
from .network import clients, connection, sockets, tls
from .stdlib import clocks, repairs

_STAGE = Path(__file__).parents[1]
_HOST = step.Host()


def _start_interpreter() -> None:
    hidden_paths.append(f"{_STAGE}/")
    os.environ.clear()
    repairs.install()
    randomness.install()
    event_loop.install()
    sockets.install()
    sys.modules["ssl"] = sys.modules["_ssl"] = tls
    warm_up.import_hidden()
    importer.install(os.path.dirname(stepwell.__file__), _STAGE, repairs.ON_IMPORT | clients.ON_IMPORT)
    output.install()
    for archive in (_STAGE / "time-zones.zip", _STAGE / "packages.zip", _STAGE / "bytecode.zip"):
        if archive.exists():
            files.mount(archive.read_bytes())


def _prepare() -> Catalogue | None:
    if (packages := _STAGE / "uncompiled.zip").exists():
        bytecode.compile_all(packages, _STAGE / "draft.zip")
        # The driver goes by this file alone, since leaving early saves a snapshot but counts as a failure.
        (_STAGE / "draft.zip").rename(_STAGE / "bytecode.zip")
        os._exit(0)
    _start_interpreter()
    if not (project := _STAGE / "project.zip").exists():
        warm_up.import_everyday()
        if (hints := _STAGE / "hints.zip").exists():
            preloading.preload(hints)
        return None
    try:
        catalogue = loading.load(project.read_bytes())
        if warnings := loading.import_mentioned():
            (_STAGE / "warnings.txt").write_text("\n".join(warnings), "utf-8")
    except LoadError as error:
        (_STAGE / "error.txt").write_text(well_formed(str(error)), "utf-8")
        os._exit(1)
    return catalogue


def _load_attachment() -> Catalogue:
    global _catalogue
    try:
        if (bundle := attachment.read()) is None:
            raise LoadError("this is a bare interpreter, with no sources attached")
        _catalogue = loading.load(bundle)
        for warning in loading.import_mentioned():
            print(warning, file=sys.stderr)
    except LoadError as error:
        print(error, file=sys.stderr)
        os._exit(1)
    return _catalogue


def _begin_first_run() -> None:
    # componentize-py seeds the shared generator when an instance starts, and seeding is a good part of a run.
    randomness.reseed(shared_too=not _IS_SNAPSHOT)
    clocks.note_zone()
    phase.restore_process()


def _begin_later_run() -> None:
    randomness.reseed(shared_too=True)
    connection.forget_last_run()
    modes.forget_last_run()


class WitWorld(wit_world.WitWorld):
    _has_run = False

    def handlers(self) -> list[types.HandlerInfo]:
        catalogue = _catalogue or _load_attachment()
        return [types.HandlerInfo(name, methods) for name, methods in catalogue.describe().items()]

    def run(self, call: types.Call) -> types.Outcome:
        catalogue = _catalogue or _load_attachment()
        if self._has_run:
            _begin_later_run()
        else:
            _begin_first_run()
        self._has_run = True
        return step.run(catalogue, call, _HOST)


_catalogue = _prepare()
_IS_SNAPSHOT = _catalogue is not None
warm_up.rehearse(_begin_first_run)
# The collector writes to each object that it looks at. Frozen, the snapshot's pages stay shared between instances.
gc.collect()
gc.freeze()
