"""Does before the snapshot what each run would otherwise do again."""

import random
from collections.abc import Callable
from importlib import import_module

from stepwell import StepContext, depends_on, inputs
from stepwell._catalogue import Catalogue
from stepwell._declarations import Declaration
from wit_world.imports import types

from . import phase, step

# The standard library imports these by itself, in the middle of a call.
_HIDDEN_IMPORTS = """
    _strptime _pylong _suggestions _ast_unparse base64 copyreg difflib hashlib importlib.resources._adapters
    importlib.readers unicodedata encodings.ascii encodings.cp1252 encodings.cp437 encodings.idna encodings.latin_1
    encodings.raw_unicode_escape encodings.unicode_escape encodings.utf_8_sig encodings.utf_16 encodings.utf_16_be
    encodings.utf_16_le encodings.utf_32
"""
# What projects often use. A bare interpreter would compile them on each run.
_EVERYDAY_IMPORTS = """
    csv email.message email.utils fractions gzip hmac html importlib.metadata pathlib pkgutil pprint secrets shlex
    statistics string tempfile textwrap tomllib urllib.parse urllib.request xml.etree.ElementTree zoneinfo argparse
"""
_ROUNDS = 32


def import_hidden() -> None:
    for name in _HIDDEN_IMPORTS.split():
        import_module(name)


def import_everyday() -> None:
    for name in _EVERYDAY_IMPORTS.split():
        import_module(name)


class _NoHost(step.Host):
    def ancestor_result(self, step: str) -> str | None:
        return '{"value": 1}'


@inputs("value")
@depends_on(parent="parent")
def _plain(value: int, parent: dict[str, int], context: StepContext) -> object:
    return {"value": value + parent["value"], "name": context.get_config("name"), "list": [context.get_input("half")]}


async def _failing() -> None:
    raise ValueError(_plain.__name__)


def rehearse(begin_run: Callable[[], None]) -> None:
    """CPython rewrites code as it runs, and fills caches. In a fresh instance each such write would copy a page."""
    catalogue = Catalogue([Declaration("plain", _plain, ""), Declaration("failing", _failing, "")])
    for _ in range(_ROUNDS):
        # As componentize-py starts an instance.
        phase.variables().clear()
        random.seed()
        begin_run()
    with phase.loading():
        for name in ["failing"] * 2 + ["plain"] * _ROUNDS:
            call = types.Call(name, "call", None, "", "", "", "", 1, 1, '{"value": 1, "half": 0.5}', "{}", None, None)
            step.run(catalogue, call, _NoHost())
