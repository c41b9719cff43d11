"""Ordinary libraries at their everyday jobs, in the real sandbox."""
