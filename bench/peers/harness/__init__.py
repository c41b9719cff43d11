"""Measures Stepwell beside other workflow engines. ../README.md has the method."""
