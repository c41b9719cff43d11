"""Which repairs there are, and when each is made."""

from . import clocks, hashes, locales, processes, sqlite, strftime, threads

ON_IMPORT = {"concurrent.futures.thread": threads.repair_pool, "sqlite3.dbapi2": sqlite.repair}
"""For modules that few projects need."""


def install() -> None:
    for part in (clocks, hashes, locales, processes, strftime, threads):
        part.install()
