"""Tracebacks as a handler's author wants them: in their own files, without the machinery that called them."""

import asyncio
import importlib
import os
from traceback import StackSummary, TracebackException

hidden_paths = [os.path.dirname(module) + os.sep for module in (__file__, asyncio.__file__)]
hidden_paths += [importlib.__file__, "<frozen importlib"]


def format_backtrace(error: BaseException, project_dir: str) -> str:
    """The error with its causes and, for a group, its members."""
    description = TracebackException.from_exception(error, lookup_lines=False)
    hidden = tuple(hidden_paths)
    pending = [description]
    while pending:
        each = pending.pop()
        each.stack = StackSummary.from_list([frame for frame in each.stack if not frame.filename.startswith(hidden)])
        pending += filter(None, [each.__cause__, each.__context__, *(each.exceptions or [])])
    text = "".join(description.format())
    return text.replace(f'File "{os.path.join(project_dir, "")}', 'File "').rstrip("\n")
