"""Does what the tutorial says, block by block.

In a `console` block, `$ ` begins a command, and the lines after it are all that it prints. A line `...` stands for any
lines. Spacing, times and fuel may differ, and an id stands for the one that was printed in its place. A command must
fail if its last line begins with `error:`, and succeed otherwise.

Any other block edits the last file that the paragraph before it names: a `diff` changes lines, "to the end of" appends,
and "Replace" replaces. `dev` must then deploy with no warning. Last, each link to the server must give a page.
"""

import os
import queue
import re
import shlex
import subprocess
import threading
import time
import urllib.request
from pathlib import Path

from pages import Block, Page
from rest import ExpectationError, expect

# Only a bound on hanging: with an empty cache, the first deployment compiles an interpreter.
PATIENCE_SECONDS = 600
SETTLING_SECONDS = 60

SHOWN_URL = "http://127.0.0.1:8080"
ID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
VARYING = {
    "<date>": r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d",
    "<time>": r"\b\d[\d.]* (?:µs|ms|s)\b",
    "<fuel>": r"\b\d{1,3}(?:,\d{3})+\b",
}


def own_environment(scratch: Path) -> dict[str, str]:
    """Without the settings of whoever runs this, but with their toolchains and compiled code."""
    kept = ("STEPWELL_CACHE_DIR", "STEPWELL_POSTGRES_BIN")
    inherited = {name: value for name, value in os.environ.items() if name in kept or not name.startswith("STEPWELL_")}
    no_proxy = ",".join(filter(None, ["127.0.0.1", os.environ.get("NO_PROXY") or os.environ.get("no_proxy")]))
    return inherited | {"PATH": f"{scratch / 'bin'}:{os.environ['PATH']}", "NO_PROXY": no_proxy, "NO_COLOR": "1"}


def edited_file(block: Block) -> str | None:
    names = re.findall(r"`([\w/]+\.\w+)`", block.introduction)
    return names[-1] if names else None


def steady_lines(text: str) -> list[str]:
    for name, pattern in VARYING.items():
        text = re.sub(pattern, name, text)
    return [" ".join(line.split()) for line in text.strip().splitlines()]


class Reader:
    """Someone with two terminals, of which one runs `stepwell dev`."""

    def __init__(self, binary: Path, scratch: Path) -> None:
        (scratch / "bin").mkdir()
        (scratch / "bin/stepwell").symlink_to(binary)
        self.scratch = self.folder = scratch
        self.environment = own_environment(scratch) | {"STEPWELL_SERVER_LISTEN": "127.0.0.1:0"}
        self.url = SHOWN_URL
        self.ids: dict[str, str] = {}
        self.dev: subprocess.Popen[str] | None = None
        self.dev_lines: queue.Queue[str | None] = queue.Queue()

    def type(self, command: str, shown: str) -> None:
        command = re.sub(ID, lambda found: self.ids.get(found[0], found[0]), command)
        if command.startswith("stepwell dev "):
            status, printed = 0, self.start_dev(command)
        elif changed := re.fullmatch(r"cd (\S+)", command):
            self.folder, status, printed = self.folder / changed[1], 0, ""
        elif assigned := re.fullmatch(r"(\w+)=(\S+)", command):
            self.environment[assigned[1]], status, printed = assigned[2], 0, ""
        else:
            status, printed = self.run(command)
            # It only looks, and a reader gets to it later than we do.
            deadline = time.monotonic() + (SETTLING_SECONDS if command.startswith("stepwell task steps ") else 0)
            while not self.matches(shown, printed) and time.monotonic() < deadline:
                status, printed = self.run(command)
        must_fail = shown.rstrip().rpartition("\n")[2].startswith("error:")
        expect(status == must_fail, f"`{command}` ended with status {status}:\n{printed}")
        expect(self.matches(shown, printed), f"for `{command}` the page has:\n{shown}\nbut it printed:\n{printed}")

    def run(self, command: str) -> tuple[int, str]:
        process = self.spawn(["sh", "-c", f"exec {command}"])
        try:
            printed, _ = process.communicate(timeout=PATIENCE_SECONDS)
        finally:
            process.kill()
        return process.returncode, printed

    def spawn(self, words: list[str]) -> subprocess.Popen[str]:
        return subprocess.Popen(
            words,
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )

    def matches(self, shown: str, printed: str) -> bool:
        """If it does, the page's new ids stand for the printed ones from now on."""
        pattern, new_ids = "", []
        for line in steady_lines(shown.replace(SHOWN_URL, self.url)):
            if line == "...":
                pattern += r"(?:.*\n)*?"
                continue
            for piece in re.split(f"({ID})", line + "\n"):
                is_new_id = re.fullmatch(ID, piece) and piece not in self.ids
                new_ids += [piece] if is_new_id else []
                pattern += f"({ID})" if is_new_id else re.escape(self.ids.get(piece, piece))
        found = re.fullmatch(pattern, "".join(f"{line}\n" for line in steady_lines(printed)))
        if found:
            self.ids.update(zip(new_ids, found.groups(), strict=True))
        return bool(found)

    def start_dev(self, command: str) -> str:
        self.dev = dev = self.spawn(shlex.split(command))

        def listen() -> None:
            for line in dev.stdout or ():
                self.dev_lines.put(line)
            self.dev_lines.put(None)

        threading.Thread(target=listen, daemon=True).start()
        printed = self.next_deployment()
        self.url = self.environment["STEPWELL_URL"] = re.findall(r"listening on (\S+)", printed)[0]
        return printed

    def next_deployment(self) -> str:
        printed = ""
        while not printed.endswith("Watching for changes.\n"):
            try:
                line = self.dev_lines.get(timeout=PATIENCE_SECONDS)
            except queue.Empty:
                line = None
            if line is None:
                raise ExpectationError(f"`dev` ended or fell silent after:\n{printed}")
            printed += line
        expect(not re.search("^(warning|Not deployed)", printed, re.MULTILINE), f"`dev` complained:\n{printed}")
        return printed

    def edit(self, block: Block) -> None:
        file = self.folder / (edited_file(block) or "")
        expect(file.is_file(), "the paragraph before this block names no file of the project")
        text = file.read_text(encoding="utf-8")
        if block.language == "diff":
            lines = block.text.splitlines(keepends=True)
            old, new = ("".join(line[1:] for line in lines if line[0] in sides) for sides in (" -", " +"))
            expect(text.count(old) == 1, f"{file.name} does not have this just once:\n{old}")
            text = text.replace(old, new)
        elif "to the end of" in block.introduction:
            text += block.text
        else:
            expect("Replace" in block.introduction, "the paragraph before this block does not say where it goes")
            text = block.text
        # In one move, so that one edit is one deployment.
        (self.scratch / "draft").write_text(text, encoding="utf-8")
        (self.scratch / "draft").replace(file)
        self.next_deployment()

    def browse(self, link: str) -> None:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(link.replace(SHOWN_URL, self.url), timeout=SETTLING_SECONDS) as reply:
                expect(reply.headers.get_content_type() == "text/html", f"{link} is not a page")
        except OSError as error:
            raise ExpectationError(f"{link} does not open: {error}") from None

    def leave(self) -> None:
        if self.dev:
            self.dev.terminate()
            self.dev.wait(PATIENCE_SECONDS)


def follow(page: Page, binary: Path, scratch: Path) -> str:
    reader, commands, edits = Reader(binary, scratch), 0, 0
    links = re.findall(f"{re.escape(SHOWN_URL)}[^\\s>)]*", page.prose)
    try:
        for block in page.blocks:
            try:
                if block.language == "console":
                    before, *exchanges = re.split(r"^\$ ", block.text, flags=re.MULTILINE)
                    expect(exchanges and not before, "this block does not begin with a command")
                    for exchange in exchanges:
                        reader.type(*exchange.split("\n", 1))
                    commands += len(exchanges)
                else:
                    reader.edit(block)
                    edits += 1
            except ExpectationError as error:
                raise ExpectationError(f"{page}:{block.line}: {error}") from None
        expect(reader.dev and edits and links, f"{page} starts no `dev`, edits no file or opens no page")
        for link in links:
            reader.browse(link)
    finally:
        reader.leave()
    return f"{commands} commands and {edits} edits"
