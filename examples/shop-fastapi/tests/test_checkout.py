"""The shop under uvicorn, against a `stepwell dev` of its own. STEPWELL_BIN may name the binary."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

import httpx
import pytest
from stepwell.client import Client

EXAMPLE = Path(__file__).parents[1]
STEPWELL = os.environ.get("STEPWELL_BIN", "stepwell")


@contextmanager
def running(*command: str | Path, **options: Any) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.communicate()


@pytest.fixture(scope="module")
def project() -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        shutil.copytree(EXAMPLE / "workflow", folder, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
        os.chmod(folder, 0o755)  # Under root, PostgreSQL runs as another user.
        yield Path(folder)


@pytest.fixture(scope="module")
def addresses(project: Path) -> Iterator[dict[str, str]]:
    command = (STEPWELL, "dev", str(project), "--listen", "127.0.0.1:0")
    with running(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as dev:
        said = ""
        for line in dev.stdout or ():
            said += line
            assert not line.startswith("error"), said
            if "storefront/checkout" in line:
                break
        else:
            pytest.fail(said)
        yield {
            "STEPWELL_URL": re.findall(r"http://[\d.:]+", said)[0],
            "DATABASE_URL": re.findall(r"postgresql://\S+", said)[0],
        }


@pytest.fixture(scope="module")
def browser(addresses: dict[str, str]) -> Iterator[httpx.Client]:
    options: dict[str, Any] = {"cwd": EXAMPLE, "env": os.environ | addresses}
    subprocess.run([sys.executable, "-m", "shop.seed"], check=True, **options)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url, descriptor = f"http://127.0.0.1:{listener.getsockname()[1]}", listener.fileno()
        with (
            running(
                sys.executable,
                "-m",
                "uvicorn",
                "shop.main:app",
                "--fd",
                str(descriptor),
                pass_fds=[descriptor],
                **options,
            ),
            httpx.Client(base_url=url, timeout=120, follow_redirects=True, trust_env=False) as browser,
        ):
            listener.close()
            yield browser


def form(beans: int = 0, grinders: int = 0, email: str = "buyer@example.com") -> dict[str, Any]:
    return {"order_id": str(uuid4()), "email": email, "sku": ["beans", "grinder"], "quantity": [beans, grinders]}


def progress(browser: httpx.Client, page: httpx.Response, **headers: str) -> list[tuple[str, str]]:
    stream = browser.get(f"{page.raise_for_status().url}/progress", headers=headers).text
    return [(name, json.loads(data)) for name, data in re.findall(r"event: (.*)\ndata: (.*)", stream)]


def stock(browser: httpx.Client) -> list[int]:
    return [int(count) for count in re.findall(r"(\d+) in stock", browser.get("/").text)]


def test_an_order_shows_its_progress_and_takes_its_stock(browser: httpx.Client) -> None:
    beans, grinders = stock(browser)
    page = browser.post("/orders", data=form(beans=2, email="<b>@example.com"))
    assert "For &lt;b&gt;@example.com" in page.text
    receipt = "Receipt for <b>@example.com\n2 x Coffee beans: €25.00\nShipping: €4.90\nTotal: €29.90"
    expected = [
        *(("progress", text) for text in ("Priced at €29.90", "Approved", "Stock reserved")),
        ("confirmed", receipt),
    ]
    assert progress(browser, page) == expected
    assert progress(browser, page, **{"Last-Event-ID": "2"}) == expected[2:]
    assert stock(browser) == [beans - 2, grinders]


@pytest.mark.parametrize(
    ("grinders", "why"), [(4, "Hand grinder: only 3 left."), (12, "We take no orders over €1000 online.")]
)
def test_a_declined_order_says_why_and_takes_nothing(browser: httpx.Client, grinders: int, why: str) -> None:
    before = stock(browser)
    assert progress(browser, browser.post("/orders", data=form(beans=1, grinders=grinders)))[-1] == ("declined", why)
    assert stock(browser) == before


def test_a_form_that_is_sent_twice_starts_one_task(browser: httpx.Client, addresses: dict[str, str]) -> None:
    sent = form(beans=1)
    first, second = (browser.post("/orders", data=sent | {"email": f"{name}@example.com"}) for name in "ab")
    assert first.text == second.text
    # A node takes submissions in order, so a second task would be listed no later than this one.
    later, client = form(beans=1), Client(addresses["STEPWELL_URL"])
    browser.post("/orders", data=later)

    def emails(order: dict[str, Any]) -> list[str]:
        return [task.context["email"] for task in client.iter_tasks() if task.context["order_id"] == order["order_id"]]

    give_up_at = time.monotonic() + 60
    while not emails(later):
        assert time.monotonic() < give_up_at
    assert emails(sent) == ["a@example.com"]


def test_bad_requests_are_refused(browser: httpx.Client) -> None:
    forms = [form(), form(beans=-1), form(beans=1, email="a\0@b")]
    assert [browser.post("/orders", data=each).status_code for each in forms] == [422] * 3
    assert browser.get(f"/orders/{uuid4()}/progress").status_code == 404
