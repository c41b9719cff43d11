import ast

import pytest

from stepwell_guest.mentions import mentions


@pytest.mark.parametrize(
    ("source", "in_function", "is_optional"),
    [
        ("import a", False, False),
        ("class C:\n async def f(self):\n  if self.x:\n   from a import b", True, False),
        ("def f():\n try: import a\n except ImportError: pass", True, True),
        ("def f():\n try: import a\n finally: pass", True, False),
        ("def f():\n with suppress(ImportError): import a", True, True),
        ("def f():\n if sys.platform == 'win32': import a", True, True),
        ("if TYPE_CHECKING:\n import a", False, True),
    ],
)
def test_an_import_is_found_with_its_circumstances(source, in_function, is_optional):
    [mention] = mentions(ast.parse(source))
    assert (mention.module, mention.in_function, mention.is_optional) == ("a", in_function, is_optional)
