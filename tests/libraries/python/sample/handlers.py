"""An extension in Rust, two packages in their pure forms, and the standard library."""

import hashlib
import hmac
import json
import os
import pkgutil
import tarfile
import tempfile
import urllib.error
import urllib.request
from datetime import UTC, date, datetime
from decimal import Decimal
from importlib import metadata, resources
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import jinja2
import yaml
from pydantic import BaseModel, Field, HttpUrl, ValidationError, field_validator
from stepwell import step_handler


class Line(BaseModel):
    sku: str = Field(pattern=r"^[A-Z]-\d+$")
    price: Decimal = Field(gt=0)


class Order(BaseModel):
    hook: HttpUrl = Field(alias="hookUrl")
    placed: datetime
    lines: list[Line]

    @field_validator("lines")
    @classmethod
    def in_order(cls, lines):
        return sorted(lines, key=lambda line: line.sku)


@step_handler("pydantic")
def validate() -> Order:
    lines = [{"sku": "B-2", "price": "1.50"}, {"sku": "A-1", "price": 3}]
    order = Order(hookUrl="https://bücher.example", placed="2026-01-02T03:04:05Z", lines=lines)
    assert order.model_dump_json(by_alias=True) == (
        '{"hookUrl":"https://xn--bcher-kva.example/","placed":"2026-01-02T03:04:05Z",'
        '"lines":[{"sku":"A-1","price":"3"},{"sku":"B-2","price":"1.50"}]}'
    )
    assert Order.model_json_schema()["required"] == ["hookUrl", "placed", "lines"]
    faults = []
    try:
        Line.model_validate_json('{"sku": "a", "price": -1}')
    except ValidationError as error:
        faults = [fault["type"] for fault in error.errors()]
    assert faults == ["string_pattern_mismatch", "greater_than"]
    return order


@step_handler("PyYAML")
def read_yaml():
    read = yaml.safe_load("base: &base {retries: 3}\njob:\n  <<: *base\n  from: 2026-01-02\n  tags: [é, null]\n")
    assert read["job"] == {"retries": 3, "from": date(2026, 1, 2), "tags": ["é", None]}
    assert yaml.safe_dump({"b": [1, "yes"], "a": 1.5}) == "a: 1.5\nb:\n- 1\n- 'yes'\n"


@step_handler("Jinja2")
def render():
    environment = jinja2.Environment(loader=jinja2.PackageLoader("shop"), autoescape=True)
    page = environment.get_template("receipt.html").render(name="<Ada>", prices=[1.5, 2])
    assert page == "<p>&lt;Ada&gt; paid 3.50</p>"


@step_handler("urllib.request")
def open_url():
    origin, headers = os.environ["MOCK_URL"], {"Authorization": f"Bearer {os.environ['API_KEY']}"}
    with urllib.request.urlopen(urllib.request.Request(f"{origin}/echo?a=1", b"body", headers)) as response:
        seen = json.load(response)
    assert (seen["method"], seen["query"], seen["body"], seen["has_key"]) == ("POST", {"a": "1"}, "body", True)
    try:
        status = urllib.request.urlopen(f"{origin}/status/404").status
    except urllib.error.HTTPError as error:
        status = -error.code
    assert status == -404


@step_handler("urllib-connect-faults")
def fail_to_connect():
    reasons = []
    for name in ("REFUSING_URL", "UNANSWERING_URL"):
        try:
            urllib.request.urlopen(os.environ[name], timeout=0.5)
        except urllib.error.URLError as error:
            reasons.append(type(error.reason))
    assert reasons == [ConnectionRefusedError, TimeoutError]


@step_handler("tempfile")
def archive():
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as packed:
        Path(folder, "a.txt").write_text("é")
        with tarfile.open(fileobj=packed, mode="w:gz") as tar:
            tar.add(Path(folder, "a.txt"), "b.txt")
        packed.seek(0)
        with tarfile.open(fileobj=packed) as tar:
            assert tar.getmember("b.txt").mode == 0o644
            tar.extractall(folder)
        assert Path(folder, "b.txt").read_text() == "é"
    assert not Path(folder).exists()


@step_handler("zoneinfo")
def convert_time():
    paris = ZoneInfo("Europe/Paris")
    assert datetime(2026, 3, 29, 1, tzinfo=UTC).astimezone(paris).isoformat() == "2026-03-29T03:00:00+02:00"
    assert datetime(2026, 10, 25, 2, 30, fold=1, tzinfo=paris).tzname() == "CET"
    assert "Asia/Kathmandu" in available_timezones()


@step_handler("hashlib")
def derive_key():
    # From RFC 7914 and RFC 4231.
    assert hashlib.pbkdf2_hmac("sha256", b"passwd", b"salt", 1, 64).hex().startswith("55ac046e56e3089fec1691c22544b605")
    assert hmac.digest(b"Jefe", b"what do ya want for nothing?", "sha256").hex().startswith("5bdcc146bf60754e6a04")


@step_handler("importlib.metadata")
def read_metadata():
    assert metadata.version("pyyaml") == yaml.__version__
    assert metadata.entry_points(group="babel.extractors")["jinja2"].load().__name__ == "babel_extract"
    assert metadata.requires("jinja2")[0] == "MarkupSafe>=2.0"
    assert metadata.packages_distributions()["jinja2"] == ["Jinja2"]


@step_handler("importlib.resources")
def read_files():
    file = resources.files("shop") / "templates/receipt.html"
    with resources.as_file(file) as path, open(path, "rb") as stream:
        assert stream.read() == pkgutil.get_data("shop", "templates/receipt.html")
        assert os.fstat(stream.fileno()).st_size == len(file.read_bytes())
    assert [path.name for path in Path(yaml.__file__).parent.glob("du*.py")] == ["dumper.py"]
