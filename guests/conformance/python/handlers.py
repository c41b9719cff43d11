"""Well-behaved handlers, written with the Python SDK as a user would write them."""

from conformance import (
    arithmetic,
    batches,
    database,
    decisions,
    durable,
    events,
    failures,
    folders,
    library,
    resolution,
    resources,
    standard_library,
    steps,
    streams,
    web,
    worldly,
)

__all__ = [
    "arithmetic",
    "batches",
    "database",
    "decisions",
    "durable",
    "events",
    "failures",
    "folders",
    "library",
    "resolution",
    "resources",
    "standard_library",
    "steps",
    "streams",
    "web",
    "worldly",
]
