"""The C library takes any locale's name, and then formats and sorts as "C" does."""

import _locale
import locale

_PRESENT = {"C", "POSIX", "C.UTF-8", "C.utf8"}
_builtin_setlocale = _locale.setlocale


def install() -> None:
    vars(locale).update(_setlocale=_setlocale)


def _setlocale(category: int, name: str | None = None) -> str:
    before = _builtin_setlocale(category)
    # It may have come from the variables, and is then known only once it is set.
    after = _builtin_setlocale(category, name)
    if not _PRESENT.issuperset(after.split(";")):
        _builtin_setlocale(category, before)
        raise locale.Error('unsupported locale setting: the sandbox has only "C"; format with the package Babel')
    return after
