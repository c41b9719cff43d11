"""Repairs to the standard library, where on WASI it would pretend, give a wrong value, trap, or name no way round."""
