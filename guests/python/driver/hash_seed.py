"""Gives every build the same string hashes, so that a journal still fits a loop over a set after a rebuild.

CPython reads `PYTHONHASHSEED` before any Python code runs, and componentize-py has no option for the interpreter's
environment. But it links each library that it finds, and runs their constructors first. So this assembles:

    __attribute__((constructor)) static void set_hash_seed(void) { putenv("PYTHONHASHSEED=0"); }

Keys that are chosen to collide cost a run no more than its fuel.
"""

from .wasm import HEADER, custom_section, leb128, section, sized, vector

# componentize-py finds libraries by this suffix.
PATH = "hash_seed.cpython-314-wasm32-wasi.so"

_SETTING = b"PYTHONHASHSEED=0\0"
_MEMORY_INFO, _NEEDED = 1, 2
_TYPE, _IMPORT, _FUNCTION, _EXPORT, _CODE, _DATA = 1, 2, 3, 7, 10, 11


def library() -> bytes:
    """A shared library, by WebAssembly's conventions for dynamic linking."""
    linking = [
        section(_MEMORY_INFO, leb128(len(_SETTING)) + b"\0\0\0"),  # No alignment, and no table.
        section(_NEEDED, vector(sized(b"libc.so"))),  # Its constructors must run before this one.
    ]
    types = [
        b"\x60\x01\x7f\x01\x7f",  # (func (param i32) (result i32))
        b"\x60\x00\x00",  # (func)
    ]
    imports = [
        sized(b"env") + sized(b"memory") + b"\x02\x00\x00",  # (memory 0)
        sized(b"env") + sized(b"__memory_base") + b"\x03\x7f\x00",  # (global i32)
        sized(b"env") + sized(b"putenv") + b"\x00\x00",  # (func (type 0))
    ]
    address = b"\x23\x00"  # global.get $__memory_base
    constructor = vector() + address + b"\x10\x00\x1a\x0b"  # No locals; call $putenv, drop, end
    return b"".join(
        [
            HEADER,
            custom_section(b"dylink.0", b"".join(linking)),
            section(_TYPE, vector(*types)),
            section(_IMPORT, vector(*imports)),
            section(_FUNCTION, vector(b"\x01")),  # (type 1)
            section(_EXPORT, vector(sized(b"__wasm_call_ctors") + b"\x00\x01")),  # (func 1)
            section(_CODE, vector(sized(constructor))),
            section(_DATA, vector(b"\x00" + address + b"\x0b" + sized(_SETTING))),  # (data (offset address) setting)
        ]
    )
