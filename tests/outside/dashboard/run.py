"""Checks the dashboard in Chromium.

usage: run.py URL ADMIN_KEY DATABASE_URL [PART_OF_A_CHECK'S_NAME]

The server must be new, have the components `conformance` and `spare`, and grant the secret `hook` to every namespace.
Each permission has a key, `key-PERMISSION`, that holds only it. The key `viewer` may only read, and `confined` may do
anything in the namespace `ui_confined`.
`CHROMIUM` names the browser, by default /usr/bin/chromium.
"""

import os
import sys
import time
import traceback
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

# For `rest`, which the other outside clients share.
sys.path.append(str(Path(__file__).parent.parent))

import access
import bulk
import conditions
import dialogs
import endings
import forms
import journals
import layout
import letters
import lists
import loops
import markup
import outages
import reference
import releases
import repairs
import reruns
import schedules
import searching
import starts
import watching
import workers
from visit import PATIENCE_MS, Visit

# The first check of `lists` needs a server with nothing in it.
MODULES = [lists, watching, repairs, loops, conditions, endings, journals, workers, starts]
MODULES += [searching, dialogs, forms, letters, reruns, bulk, releases, schedules, outages]
MODULES += [access, reference, markup, layout]
CHECKS = [check for module in MODULES for check in module.CHECKS]


def main(url: str, key: str, database_url: str, only: str = "") -> None:
    expect.set_options(timeout=PATIENCE_MS)
    chosen, failed = [check for check in CHECKS if only in check.__name__], []
    if not chosen:
        sys.exit(f"error: no check has `{only}` in its name")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=os.environ.get("CHROMIUM", "/usr/bin/chromium"))
        visit = Visit(browser, url, key, database_url)
        for check in chosen:
            began = time.monotonic()
            try:
                visit.begin()
                check(visit)
                visit.end()
                print(f"ok {time.monotonic() - began:4.1f} s  {check.__name__}", flush=True)
            except Exception:
                failed.append(check.__name__)
                print(f"{check.__name__}:\n{traceback.format_exc()}{visit.describe()}\n", file=sys.stderr)
                visit.page.context.close()
                visit = Visit(browser, url, key, database_url)
    if failed:
        sys.exit(f"error: these failed: {', '.join(failed)}")


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    main(*sys.argv[1:])
