"""The second promise: what a release stored opens whole."""
