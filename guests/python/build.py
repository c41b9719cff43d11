"""Builds a Python project into a Stepwell component. `stepwell build` runs this."""

import sys

if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this file alone must run on an older Python, to say so.
        sys.exit(f"error: building needs Python 3.11 or later, and `python3` is {sys.version.split()[0]}")
    sys.dont_write_bytecode = True

    from driver.command import main

    sys.exit(main())
