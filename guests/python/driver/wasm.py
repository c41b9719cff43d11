"""Pieces of WebAssembly's binary format."""

HEADER = b"\0asm\x01\0\0\0"


def sized(contents: bytes) -> bytes:
    return leb128(len(contents)) + contents


def vector(*items: bytes) -> bytes:
    return leb128(len(items)) + b"".join(items)


def section(kind: int, contents: bytes) -> bytes:
    return bytes([kind]) + sized(contents)


def custom_section(name: bytes, contents: bytes) -> bytes:
    return section(0, sized(name) + contents)


def leb128(number: int) -> bytes:
    rest, low = divmod(number, 0x80)
    return bytes([low | 0x80]) + leb128(rest) if rest else bytes([low])
