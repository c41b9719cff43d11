"""A small shop whose checkout is a Stepwell workflow."""
