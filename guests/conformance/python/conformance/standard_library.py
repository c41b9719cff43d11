"""The parts of the standard library that lean on an operating system. Each must be right, or raise with a remedy."""

import asyncio
import hashlib
import os
import queue
import socket
import stat
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from importlib import import_module
from pathlib import Path

from stepwell import step_handler

# Loading must leave it for the runs.
os.environ["SET_WHILE_LOADING"] = "yes"
# Only a step's own `TZ` is refused.
os.environ["TZ"] = "Asia/Tokyo"


@contextmanager
def raises(kind: type[Exception], words: str) -> Iterator[None]:
    try:
        yield
    except kind as error:
        if words in str(error):
            return
        raise
    raise AssertionError(f"there was no {kind.__name__}")


@step_handler("standard_library")
def standard_library() -> dict[str, int]:
    import sqlite3

    for check in (threads, pools, processes, sockets, cancelling, files, locales, hashes):
        check()
    assert os.environ["SET_WHILE_LOADING"] == "yes"
    assert min(*os.times(), time.process_time()) >= 0
    with raises(ImportError, "never loads"):
        import conformance.unloadable  # noqa: F401
    return {"drawn_by_sqlite": sqlite3.connect(":memory:").execute("select random()").fetchone()[0]}


def threads() -> None:
    import threading

    with raises(RuntimeError, "`worker:`"):
        threading.Thread(target=print).start()
    for wait in (threading.Event().wait, queue.Queue[int]().get, queue.SimpleQueue[int]().get):
        with raises(RuntimeError, "for ever"):
            wait()
    began = time.monotonic()
    assert not threading.Event().wait(0.02)
    assert time.monotonic() - began >= 0.02


def pools() -> None:
    from concurrent.futures import ThreadPoolExecutor

    started: list[str] = []
    with ThreadPoolExecutor(initializer=started.append, initargs=("once",)) as pool:
        assert list(pool.map(abs, [-1, -2])) == [1, 2]
        assert isinstance(pool.submit(int, "x").exception(), ValueError)
    assert started == ["once"]
    assert asyncio.run(asyncio.to_thread(asyncio.run, asyncio.sleep(0, "nested"))) == "nested"
    with raises(TimeoutError, ""):
        asyncio.run(asyncio.wait_for(asyncio.to_thread(time.sleep, 0.02), 0.01))


def processes() -> None:
    import signal
    import subprocess

    with raises(OSError, "`worker:`"):
        subprocess.run(["true"], check=False)
    with raises(OSError, "`worker:`"):
        os.system("true")
    with raises(OSError, "`worker:`"):
        asyncio.run(asyncio.create_subprocess_exec("true"))
    with raises(AttributeError, "`worker:`"):
        os.fork()
    with raises(AttributeError, "asyncio.timeout"):
        signal.alarm(1)
    for module in ("mmap", "ctypes", "fcntl", "resource"):
        with raises(ModuleNotFoundError, module):
            import_module(module)


def sockets() -> None:
    """None of these reaches the host."""
    with raises(NotImplementedError, "send it one"):
        socket.create_connection(("service.invalid", 80)).close()
    with raises(NotImplementedError, "send it one"):
        socket.socket().connect_ex(("service.invalid", 80))
    with raises(NotImplementedError, "send it one"):
        socket.create_connection(("service.invalid", 80)).shutdown(socket.SHUT_RDWR)
    with raises(socket.gaierror, "only the host"):
        socket.gethostbyname("service.invalid")


def cancelling() -> None:
    """A connection that a cancelled request left unused can be closed. Nothing reaches the host."""

    async def connect() -> asyncio.StreamWriter:
        return (await asyncio.open_connection("service.invalid", 80))[1]

    async def close_both() -> None:
        left_in_pool = await asyncio.create_task(connect())
        left_in_pool.write_eof()
        left_in_pool.close()
        with raises(NotImplementedError, "send it one"):
            (await connect()).close()

    asyncio.run(close_both())


def files() -> None:
    import shutil

    copy = Path(shutil.copy2(__file__, "/tmp"))
    assert stat.filemode(copy.stat().st_mode) == "-rw-r--r--"
    copy.chmod(0o600)
    assert stat.filemode(copy.stat().st_mode) == "-rw-------"
    [entry] = os.scandir("/tmp")
    assert (isinstance(entry, os.DirEntry), stat.filemode(entry.stat().st_mode)) == (True, "-rw-------")
    assert Path.cwd().is_dir()
    assert Path(os.__file__).is_file()
    with chdir("/tmp"):
        assert Path(copy.name).is_file()
        with chdir(Path(__file__).parent):
            assert Path("unloadable.py").read_text() == Path.cwd().joinpath("unloadable.py").read_text()
            assert Path("../../tmp", copy.name).is_file()
    assert (os.getcwd(), Path(copy.name).exists(), os.listdir("/tmp")) == ("/", False, [copy.name])
    with open(os.devnull, "w") as nowhere:
        assert nowhere.write("gone") == 4
    with raises(FileNotFoundError, "write to /tmp"):
        Path("report.csv").write_text("")
    with raises(OSError, "read-only"):
        Path(__file__).with_name("new").touch()


def locales() -> None:
    import locale

    with raises(locale.Error, "unsupported"):
        locale.setlocale(locale.LC_ALL, "de_DE.UTF-8")
    with raises(locale.Error, "unsupported"):
        locale.setlocale(locale.LC_NUMERIC, "en_US.UTF-8")
    assert locale.setlocale(locale.LC_NUMERIC) == "C"
    for name, written in [("en_US.UTF-8", "January|01/01/1970|01:00:00 AM|%x"), ("", "January|01/01/70|01:00:00|%x")]:
        locale.setlocale(locale.LC_TIME, name)
        assert time.strftime("%B|%x|%X|%%x", time.gmtime(3600)) == written
    assert time.strftime("%l|%-k|%P|%^a|%Q|%%l|%d", time.gmtime(3600)) == " 1|1|am|THU|%Q|%l|01"
    with raises(AttributeError, "ZoneInfo"):
        time.tzset()


def hashes() -> None:
    # The same in every build, or a rebuilt handler would loop over a set in another order than its journal has.
    assert hash("a") == -468864544
    # From RFC 6070.
    assert hashlib.pbkdf2_hmac("sha1", b"password", b"salt", 2).hex() == "ea6c014dc72d6f8ccd1ed92ace1d41f0d8de8957"
    assert hashlib.new("SHA-256", b"a").digest() == hashlib.sha256(b"a").digest()
    with raises(AttributeError, "pbkdf2_hmac"):
        hashlib.scrypt(b"password", salt=b"salt", n=2, r=1, p=1)
