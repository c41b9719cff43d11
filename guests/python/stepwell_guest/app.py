"""The component's exports. componentize-py imports this during the build, and snapshots what that leaves in memory.

With a bundle beside this package, the project is loaded now. Without one, it comes from the attachment later.
Packages beside it are compiled in place, for the driver to take back.
"""

import gc
import os
import sys
from pathlib import Path
from typing import NoReturn

import stepwell
import wit_world
from stepwell._backtrace import hidden_paths
from stepwell._catalogue import Catalogue
from stepwell._encoding import well_formed
from wit_world.imports import attachment, types

from . import bytecode, clocks, event_loop, importer, loading, output, randomness, step, warm_up
from .diagnosis import LoadError
from .network import connection, sockets, tls

_STAGE = Path(__file__).parents[1]
_HOST = step.Host()


def _prepare() -> Catalogue | None:
    hidden_paths.append(f"{_STAGE}/")
    os.environ.clear()
    _set_home()
    clocks.install()
    event_loop.install()
    sockets.install()
    sys.modules["ssl"] = tls
    warm_up.import_hidden()
    importer.install(os.path.dirname(stepwell.__file__))
    output.install()
    if (packages := _STAGE / "packages.zip").exists():
        bytecode.add_to(packages)
    if not (bundle := _STAGE / "bundle.zip").exists():
        warm_up.import_everyday()
        return None
    try:
        catalogue = loading.load(bundle.read_bytes())
        if warnings := loading.import_mentioned():
            (_STAGE / "warnings.txt").write_text("\n".join(warnings), "utf-8")
    except LoadError as error:
        (_STAGE / "error.txt").write_text(well_formed(str(error)), "utf-8")
        os._exit(1)
    return catalogue


def _set_home() -> None:
    """Libraries look for their settings there, and `Path.home()` raises if there is none."""
    os.environ.setdefault("HOME", "/tmp")


def _refuse(error: LoadError) -> NoReturn:
    print(error, file=sys.stderr)
    os._exit(1)


def _load_attachment(*, thoroughly: bool) -> Catalogue:
    global _catalogue
    # A snapshot is taken without the step's variables, and what works here must also work there.
    variables = dict(os.environ)
    os.environ.clear()
    _set_home()
    try:
        if (bundle := attachment.read()) is None:
            raise LoadError("this is a bare interpreter, with no sources attached")
        _catalogue = loading.load(bundle)
        for warning in loading.import_mentioned() if thoroughly else []:
            print(warning, file=sys.stderr)
    except LoadError as error:
        _refuse(error)
    os.environ.update(variables)
    return _catalogue


class WitWorld(wit_world.WitWorld):
    _has_run = False

    def handlers(self) -> list[types.HandlerInfo]:
        catalogue = _catalogue or _load_attachment(thoroughly=True)
        return [types.HandlerInfo(name, methods) for name, methods in catalogue.describe().items()]

    def run(self, call: types.Call) -> types.Outcome:
        # componentize-py seeds the shared generator when an instance starts, and seeding is a good part of a run.
        just_seeded = _catalogue is not None and not self._has_run
        catalogue = _catalogue or _load_attachment(thoroughly=False)
        randomness.reseed(shared_too=not just_seeded)
        if self._has_run:
            connection.forget_last_run()
        else:
            # componentize-py has replaced the snapshot's variables with the step's.
            _set_home()
        self._has_run = True
        return step.run(catalogue, call, _HOST)


_catalogue = _prepare()
warm_up.rehearse()
# The collector writes to each object that it looks at. Frozen, the snapshot's pages stay shared between instances.
gc.collect()
gc.freeze()
