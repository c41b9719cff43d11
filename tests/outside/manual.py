"""Holds the manual to the binary. Usage: manual.py STEPWELL [links|templates|tutorial]...

links      Every relative link leads to a file, and to a heading if it names one.
templates  Every `yaml` block passes `stepwell template validate` with no warning; `whole_template` completes fragments.
tutorial   The tutorial works as it is written; `tutorial.py` says how it is read.
"""

import json
import re
import subprocess
import sys
import tempfile
import textwrap
import time
from pathlib import Path
from urllib.parse import unquote

from pages import ROOT, Page
from rest import ExpectationError, expect
from tutorial import edited_file, follow, own_environment

MANUAL = ["README.md", "CONTRIBUTING.md", "docs/*.md", "examples/*/README.md", "sdk/*/README.md"]
PAGES = [Page(path) for pattern in MANUAL for path in sorted(ROOT.glob(pattern))]
TUTORIAL = ROOT / "docs/tutorial.md"

HEADER = {"namespace(_name)?": "namespace_name: manual", "name": "name: fragment", "version": "version: 1.0.0"}
ANY_STEPS = "steps: [{ name: only, handler: any }]\n"


def check_links(_binary: Path, _scratch: Path) -> str:
    links = [(page, link) for page in PAGES for link in page.links() if not re.match(r"[a-z]+:", link)]
    expect(any("#" in link for _, link in links), "found no link to a heading")
    faults = []
    for page, link in links:
        file, _, anchor = unquote(link).partition("#")
        target = (page.path.parent / file).resolve() if file else page.path
        if not (target.exists() and target.is_relative_to(ROOT)):
            faults.append(f"{page}: {link} leads to no file of the repository")
        elif anchor and not (target.suffix == ".md" and anchor in Page(target).anchors()):
            faults.append(f"{page}: {link} leads to no heading")
    expect(not faults, "\n".join(faults))
    return f"{len(links)} links on {len(PAGES)} pages"


def steps_of(template: str) -> str | None:
    found = re.search(r"^steps:.*\n(?:[ -].*\n|\n)*", template, re.MULTILINE)
    return found[0] if found else None


def whole_template(fragment: str, earlier_steps: str) -> str:
    """A list is a template's steps. Any other fragment gets the names that it lacks, and a step if it has none.

    `environments` refer to steps by name, so they get the last steps that their page gave.
    """
    text = textwrap.dedent(fragment)
    if text.startswith("- "):
        text = f"steps:\n{text}"
    if not steps_of(text):
        text += earlier_steps if text.startswith("environments:") else ANY_STEPS
    return text + "".join(f"{line}\n" for key, line in HEADER.items() if not re.search(f"^{key}:", text, re.MULTILINE))


def templates_of(page: Page) -> dict[int, str]:
    """By their lines. What the tutorial adds to a file is left to `dev`, which validates the whole file."""
    templates, steps = {}, ANY_STEPS
    for block in page.blocks:
        if block.language in ("yaml", "yml") and not (page.path == TUTORIAL and edited_file(block)):
            templates[block.line] = whole_template(block.text, steps)
            steps = steps_of(templates[block.line]) or steps
    return templates


def check_templates(binary: Path, scratch: Path) -> str:
    templates = {(page, line): text for page in PAGES for line, text in templates_of(page).items()}
    expect(templates, "found no template")
    faults = []
    for (page, line), text in templates.items():
        file = scratch / "template.yaml"
        file.write_text(text, encoding="utf-8")
        command = [str(binary), "template", "validate", "--json", str(file)]
        done = subprocess.run(command, env=own_environment(scratch), capture_output=True, text=True, check=False)
        if done.returncode != 0 or any(report["faults"] for report in json.loads(done.stdout)["files"]):
            faults.append(f"{page}:{line}: {done.stdout}{done.stderr}")
    expect(not faults, "\n".join(faults))
    return f"{len(templates)} are valid"


def check_tutorial(binary: Path, scratch: Path) -> str:
    return follow(Page(TUTORIAL), binary, scratch)


CHECKS = {"links": check_links, "templates": check_templates, "tutorial": check_tutorial}


def main(binary: str, *names: str) -> int:
    status = 0
    for name in names or CHECKS:
        began = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="stepwell-") as scratch:
            try:
                print(f"{name}: {CHECKS[name](Path(binary).resolve(), Path(scratch))}", end="")
                print(f", in {time.monotonic() - began:.1f} s")
            except ExpectationError as error:
                print(f"{name} failed:\n{error}", file=sys.stderr)
                status = 1
    return status


if __name__ == "__main__":
    is_understood = len(sys.argv) > 1 and set(sys.argv[2:]) <= set(CHECKS)
    sys.exit(main(*sys.argv[1:]) if is_understood else __doc__)
