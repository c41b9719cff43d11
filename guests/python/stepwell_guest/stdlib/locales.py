"""The C library takes any locale's name, and then formats and sorts as "C" does.

So a category may be set only to a locale for which that is right, or can be made so.
"""

import _locale
import locale
import re

_PLAIN = r"C|POSIX|(C\.)?UTF-?8"
_AMERICAN = r"en_US(\.UTF-?8)?"
# Numbers are beyond repair, as the format `n` asks the C library.
_NAMES = {
    locale.LC_CTYPE: rf"{_PLAIN}|\w+\.UTF-?8",
    locale.LC_TIME: rf"{_PLAIN}|{_AMERICAN}",
    locale.LC_MESSAGES: rf"{_PLAIN}|{_AMERICAN}",
    **dict.fromkeys([locale.LC_NUMERIC, locale.LC_MONETARY, locale.LC_COLLATE], _PLAIN),
}
_AMERICAN_FORMATS = {"c": "%a %d %b %Y %r %Z", "x": "%m/%d/%Y", "X": "%r"}
_DIRECTIVES = {locale.D_T_FMT: "c", locale.D_FMT: "x", locale.T_FMT: "X"}

_builtin_setlocale, _builtin_nl_langinfo = _locale.setlocale, locale.nl_langinfo


def install() -> None:
    vars(locale).update(_setlocale=_setlocale, nl_langinfo=_nl_langinfo)


def localize(template: str) -> str:
    """Writes out the directives of `strftime` that depend on the locale."""
    if not _has_american_times():
        return template
    return re.sub(r"%E?(.)", lambda directive: _AMERICAN_FORMATS.get(directive[1], directive[0]), template)


def _has_american_times() -> bool:
    return _builtin_setlocale(locale.LC_TIME).startswith("en_US")


def _nl_langinfo(key: int, /) -> str:
    if key in _DIRECTIVES and _has_american_times():
        return _AMERICAN_FORMATS[_DIRECTIVES[key]]
    return _builtin_nl_langinfo(key)


def _setlocale(category: int, name: str | None = None) -> str:
    before = _builtin_setlocale(category)
    if name is None:
        return before
    # It may have come from the variables, and is then known only once it is set.
    after = _builtin_setlocale(category, name)
    if not all(re.fullmatch(names, _builtin_setlocale(each), re.IGNORECASE) for each, names in _NAMES.items()):
        _builtin_setlocale(category, before)
        raise locale.Error(
            'unsupported locale setting: the sandbox has only "C", and "en_US" for LC_TIME; '
            "format with the package Babel"
        )
    return after
