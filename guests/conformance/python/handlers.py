"""Well-behaved handlers, written with the Python SDK as a user would write them."""

from conformance import arithmetic, failures, library, resolution, resources, steps

__all__ = ["arithmetic", "failures", "library", "resolution", "resources", "steps"]
