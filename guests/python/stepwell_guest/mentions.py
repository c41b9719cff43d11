"""Finds every import that a source file mentions, also inside functions."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass

_GUARDS = {"TYPE_CHECKING", "__name__", "platform", "version_info"}


@dataclass(frozen=True)
class Mention:
    module: str
    names: tuple[str, ...]
    level: int
    line: int
    in_function: bool
    is_optional: bool
    """In a `try`, or behind a test of the platform: the author expects that it may not work."""


def mentions(node: ast.AST, *, in_function: bool = False, is_optional: bool = False) -> Iterator[Mention]:
    match node:
        case ast.Import(names):
            yield from (Mention(alias.name, (), 0, node.lineno, in_function, is_optional) for alias in names)
        case ast.ImportFrom(module, names, level):
            yield Mention(
                module or "", tuple(alias.name for alias in names), level, node.lineno, in_function, is_optional
            )
        case ast.FunctionDef() | ast.AsyncFunctionDef():
            in_function = True
        case ast.Try(handlers=[_, *_]) | ast.TryStar():
            is_optional = True
        case ast.If(test) if any(
            _GUARDS & {getattr(part, "id", ""), getattr(part, "attr", "")} for part in ast.walk(test)
        ):
            is_optional = True
        case ast.With(items) if any("suppress(" in ast.unparse(item) for item in items):
            is_optional = True
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from mentions(child, in_function=in_function, is_optional=is_optional)
