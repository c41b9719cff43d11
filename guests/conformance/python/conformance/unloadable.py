"""A handler imports this and expects the failure, so it must not fail the build."""

raise ImportError("this module never loads")
