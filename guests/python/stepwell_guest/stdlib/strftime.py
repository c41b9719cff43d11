"""The C library gives an empty string for a whole format, if one directive is only glibc's, as `%l` and `%P` are."""

import re
import time
from collections.abc import Callable
from typing import Any

from .locales import localize

_DIRECTIVE = re.compile(r"%([-_0^#]*)(\d*)[EO]?(.?)", re.DOTALL)
_PADDED_WITH_SPACES = {"k": "H", "l": "I"}


def install() -> None:
    # `datetime` looks it up there on each call.
    vars(time).update(strftime=completing(time.strftime))


def completing(builtin: Callable[..., str]) -> Callable[..., str]:
    def strftime(template: str, /, *moment: Any) -> str:
        template = localize(template)
        return builtin(template, *moment) or _by_directive(builtin, template, moment or (time.localtime(),))

    return strftime


def _by_directive(builtin: Callable[..., str], template: str, moment: tuple[Any, ...]) -> str:
    def expand(directive: re.Match[str]) -> str:
        flags, width, letter = directive.groups()
        if width or "#" in flags:
            raise ValueError(f"the sandbox's strftime has no {directive[0]}; pad or change case with `str`'s methods")
        padding = flags.replace("^", "")[-1:]
        if letter == "P":
            return builtin("%p", *moment).lower()
        if letter in _PADDED_WITH_SPACES:
            padding, letter = padding or "_", _PADDED_WITH_SPACES[letter]
        # A time may have no zone. Anything else that gives nothing is no directive, and stays as it is.
        text = builtin(f"%{padding}{letter}", *moment) or ("" if letter in ("Z", "z") else directive[0])
        return text.upper() if "^" in flags else text

    return _DIRECTIVE.sub(expand, template)
