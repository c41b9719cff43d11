"""A handler imports this in a `try`, so its failure must not fail the build."""

raise ImportError("this module never loads")
