"""Well-behaved handlers, written with the Python SDK as a user would write them."""

from conformance import arithmetic, batches, decisions, failures, folders, library, resolution, resources, steps

__all__ = ["arithmetic", "batches", "decisions", "failures", "folders", "library", "resolution", "resources", "steps"]
