"""Libraries that parse, check, convert and format."""

import io
import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import attrs
import cattrs
import click
import humanize
import icalendar
import jsonschema
import marshmallow
import phonenumbers
import pypdf
import structlog
import tenacity
import xmltodict
from bs4 import BeautifulSoup
from click.testing import CliRunner
from dateutil import parser, relativedelta, rrule, tz
from email_validator import EmailNotValidError, validate_email
from faker import Faker
from jsonpath_ng.ext import parse
from pypdf.annotations import FreeText
from pypdf.generic import ContentStream, NameObject, read_object
from slugify import slugify
from stepwell import step_handler


def error_of(kind, function, *arguments, **options):
    try:
        function(*arguments, **options)
    except kind as error:
        return error
    raise AssertionError(f"there was no {kind.__name__}")


@attrs.frozen
class Line:
    sku: str
    count: int = attrs.field(default=1, validator=attrs.validators.gt(0))


@step_handler("attrs")
def use_attrs():
    assert attrs.asdict(attrs.evolve(Line("A"), count=2)) == {"sku": "A", "count": 2}
    assert str(error_of(ValueError, Line, "A", 0)) == "'count' must be > 0: 0"


@step_handler("beautifulsoup4")
def use_beautifulsoup():
    soup = BeautifulSoup('<ul><li class="a"><a href="/1">Caf&eacute;</a><li><a href="/2">Tea</a></ul>', "html.parser")
    assert [link["href"] for link in soup.find_all("a")] == ["/1", "/2"]
    assert soup.select_one("li.a > a").get_text() == "Café"


@step_handler("cattrs")
def use_cattrs():
    assert cattrs.structure([{"sku": "A", "count": "2"}], list[Line]) == [Line("A", 2)]
    assert cattrs.unstructure(Line("B")) == {"sku": "B", "count": 1}
    error = error_of(cattrs.ClassValidationError, cattrs.structure, {}, Line)
    assert cattrs.transform_error(error) == ["required field missing @ $.sku"]


@step_handler("click")
def use_click():
    @click.command()
    @click.option("--count", type=int, default=1, help="How often.")
    @click.argument("name")
    def greet(count, name):
        click.echo(f"Hello {name}!" * count)

    runner = CliRunner()
    assert runner.invoke(greet, ["--count", "2", "Ada"]).output == "Hello Ada!Hello Ada!\n"
    assert runner.invoke(greet, ["--count", "x", "Ada"]).exit_code == 2
    assert "--count INTEGER  How often." in runner.invoke(greet, ["--help"]).output


@step_handler("email-validator")
def use_email_validator():
    address = validate_email("Ada@Bücher.DE", check_deliverability=False)
    assert (address.normalized, address.ascii_domain) == ("Ada@bücher.de", "xn--bcher-kva.de")
    assert "@-sign" in str(error_of(EmailNotValidError, validate_email, "ada", check_deliverability=False))


@step_handler("Faker")
def use_faker():
    fake = Faker("de_DE")
    fake.seed_instance(7)
    assert [fake.name(), fake.city(), fake.iban()] == ["Violetta Flantz", "Stadtsteinach", "DE61018159083016613186"]


@step_handler("humanize")
def use_humanize():
    assert [humanize.intcomma(1234567), humanize.naturalsize(3_000_000)] == ["1,234,567", "3.0 MB"]
    humanize.activate("fr_FR")
    try:
        assert humanize.naturaltime(timedelta(hours=3)) == "il y a 3 heures"
    finally:
        humanize.deactivate()


@step_handler("icalendar")
def use_icalendar():
    calendar, event = icalendar.Calendar(), icalendar.Event()
    event.add("summary", "Lunch, at last")
    event.add("dtstart", datetime(2026, 7, 1, 12, tzinfo=ZoneInfo("Europe/Berlin")))
    calendar.add_component(event)
    assert b"DTSTART;TZID=Europe/Berlin:20260701T120000\r\n" in calendar.to_ical()
    [read] = icalendar.Calendar.from_ical(calendar.to_ical()).walk("VEVENT")
    assert (read["summary"], read.start) == ("Lunch, at last", datetime(2026, 7, 1, 10, tzinfo=UTC))


@step_handler("jsonpath-ng")
def use_jsonpath():
    order = {"lines": [{"sku": "A", "price": 5}, {"sku": "B", "price": 50}]}
    assert [match.value for match in parse("$.lines[?(@.price > 10)].sku").find(order)] == ["B"]


@step_handler("jsonschema")
def use_jsonschema():
    schema = {"properties": {"counts": {"items": {"$ref": "#/$defs/count"}}}, "$defs": {"count": {"minimum": 1}}}
    jsonschema.validate({"counts": [1]}, schema)
    error = error_of(jsonschema.ValidationError, jsonschema.validate, {"counts": [1, 0]}, schema)
    assert (error.json_path, error.message) == ("$.counts[1]", "0 is less than the minimum of 1")


@step_handler("marshmallow")
def use_marshmallow():
    class Payment(marshmallow.Schema):
        payer = marshmallow.fields.Email(required=True)
        due = marshmallow.fields.Date()
        total = marshmallow.fields.Decimal(as_string=True)

    written = {"payer": "ada@example.com", "due": "2026-01-02", "total": "1.50"}
    loaded = Payment().load(written)
    assert (loaded["due"], loaded["total"], Payment().dump(loaded)) == (date(2026, 1, 2), Decimal("1.50"), written)
    assert Payment().validate({"payer": "ada"}) == {"payer": ["Not a valid email address."]}


@step_handler("phonenumbers")
def use_phonenumbers():
    number = phonenumbers.parse("020 8366 1177", "GB")
    assert phonenumbers.is_valid_number(number)
    assert phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.INTERNATIONAL) == "+44 20 8366 1177"


@step_handler("pypdf")
def use_pypdf():
    writer, file = pypdf.PdfWriter(), io.BytesIO()
    page = writer.add_blank_page(200, 100)
    font = b"<< /Font << /F1 << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >>"
    page[NameObject("/Resources")] = read_object(io.BytesIO(font), None)
    contents = ContentStream(None, writer)
    contents.set_data(b"BT /F1 12 Tf 10 50 Td (Invoice 7) Tj ET")
    page.replace_contents(contents)
    page.compress_content_streams()
    writer.add_annotation(0, FreeText(text="Paid", rect=(0, 0, 50, 20)))
    writer.add_metadata({"/Title": "Reçu"})
    writer.write(file)
    merged = pypdf.PdfWriter(clone_from=file)
    merged.append(file)
    merged.write(both := io.BytesIO())
    reader = pypdf.PdfReader(both)
    assert [page.extract_text() for page in reader.pages] == ["Invoice 7", "Invoice 7"]
    assert (reader.metadata.title, reader.pages[0].annotations[0].get_object()["/Contents"]) == ("Reçu", "Paid")


@step_handler("python-dateutil")
def use_dateutil():
    moment = parser.parse("31 Jan 2026 5:30pm +0100")
    assert (moment + relativedelta.relativedelta(months=1)).isoformat() == "2026-02-28T17:30:00+01:00"
    assert moment.astimezone(tz.gettz("America/New_York")).isoformat() == "2026-01-31T11:30:00-05:00"
    assert [day.day for day in rrule.rrulestr("FREQ=MONTHLY;BYDAY=-1FR;COUNT=2", dtstart=moment)] == [27, 27]


@step_handler("python-slugify")
def use_slugify():
    assert [slugify("C'est déjà l'été."), slugify("影師嗎")] == ["c-est-deja-l-ete", "ying-shi-ma"]


@step_handler("structlog")
def use_structlog():
    lines = io.StringIO()
    processors = [structlog.processors.add_log_level, structlog.processors.JSONRenderer()]
    structlog.wrap_logger(structlog.PrintLogger(lines), processors).bind(order=7).warning("late", days=2)
    assert json.loads(lines.getvalue()) == {"order": 7, "days": 2, "event": "late", "level": "warning"}
    structlog.get_logger().info("to the step's log")


@step_handler("tenacity")
def use_tenacity():
    answers = [ConnectionError(), ConnectionError(), "answer"]

    @tenacity.retry(stop=tenacity.stop_after_attempt(3), wait=tenacity.wait_exponential(multiplier=0.001))
    def ask():
        if isinstance(answer := answers.pop(0), Exception):
            raise answer
        return answer

    assert (ask(), ask.statistics["attempt_number"]) == ("answer", 3)
    assert error_of(tenacity.RetryError, ask).last_attempt.attempt_number == 3


@step_handler("xmltodict")
def use_xmltodict():
    text = '<order id="7"><line>A &amp; B</line><line>é</line></order>'
    assert xmltodict.parse(text) == {"order": {"@id": "7", "line": ["A & B", "é"]}}
    assert xmltodict.unparse(xmltodict.parse(text), full_document=False) == text
