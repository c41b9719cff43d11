"""Processes, requests and comparisons for the upgrade tests."""
