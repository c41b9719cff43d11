"""`python -m stepwell.worker`, which is also installed as `stepwell-worker`."""

import argparse
import logging
import os
import sys
from importlib import import_module
from pathlib import Path

from .._errors import DefinitionError
from ..client import ClientError
from ._worker import DEFAULT_CONCURRENCY, DEFAULT_DRAIN_SECONDS, Worker


def main() -> None:
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    try:
        worker = Worker(
            arguments.queue,
            concurrency=arguments.concurrency,
            url=arguments.url,
            drain_seconds=arguments.drain_seconds,
            name=arguments.name,
        )
    except ValueError as error:
        parser.error(str(error))
    sys.path.insert(0, os.getcwd())
    for module in arguments.modules:
        _load(module)
    # After the application's modules, so that any setup of their own wins.
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    try:
        worker.run()
    except (ClientError, DefinitionError) as error:
        sys.exit(f"error: {error}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "stepwell-worker",
        description="Runs the steps of one queue, until SIGTERM or SIGINT.",
        epilog="The credential is $STEPWELL_TOKEN, or else $STEPWELL_API_KEY. It needs the permission `workers:run`.",
    )
    add = parser.add_argument
    add("queue", metavar="NAMESPACE/QUEUE")
    add("modules", metavar="MODULE", nargs="+", help="a module or a file that declares or imports the handlers")
    add("--concurrency", metavar="N", type=int, default=DEFAULT_CONCURRENCY, help="steps at once (%(default)s)")
    add("--url", help="the server ($STEPWELL_URL, or http://127.0.0.1:8080)")
    add(
        "--drain-seconds",
        metavar="S",
        type=float,
        default=DEFAULT_DRAIN_SECONDS,
        help="how long running steps get to end after a signal (%(default)s)",
    )
    add("--name", help="what lists and the audit call this worker (HOST:PID)")
    return parser


def _load(given: str) -> None:
    name = _importable(Path(given).absolute()) if given.endswith(".py") else given
    try:
        module = import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        sys.exit(f"error: there is no module `{name}`; run the worker from your project's folder, or name a file")
    if given.endswith(".py") and not (module.__file__ and os.path.samefile(module.__file__, given)):
        sys.exit(f"error: {given}: the name `{name}` is taken by another module; rename the file")


def _importable(file: Path) -> str:
    """Names the module as a build does, so that `module.Class` is the same handler in both."""
    if not file.is_file():
        sys.exit(f"error: there is no file {file}")
    root = next(folder for folder in file.parents if not (folder / "__init__.py").is_file())
    sys.path.insert(0, str(root))
    return ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
