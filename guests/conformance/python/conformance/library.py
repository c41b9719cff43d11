"""Everyday use of the standard library."""

import hashlib
import json
import re
import uuid
from csv import DictReader
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from stepwell import inputs, step_handler


@step_handler("library")
@inputs("csv", "date", "zone", "text")
def library(csv: str, date: str, zone: str, text: str) -> dict[str, object]:
    rows = list(DictReader(csv.splitlines()))
    names = [row["name"] for row in rows]
    later = datetime.strptime(date, "%Y-%m-%dT%H:%M:%S%z") + timedelta(hours=24)
    return {
        "names": names,
        "total": sum(Decimal(row["price"]) for row in rows),
        "next_day": later.date(),
        "local": later.astimezone(ZoneInfo(zone)),
        "codes": re.findall(r"[A-Z]-\d+", text),
        "sha256": hashlib.sha256(text.encode()).hexdigest(),
        "uuid": uuid.uuid4(),
        "json": json.loads(json.dumps(names)),
    }
