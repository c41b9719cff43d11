"""The first promise: all that a release offered to programs is still offered."""
