"""Granted folders, through the ordinary file API."""

from pathlib import Path

from stepwell import inputs, step_handler


@step_handler("read_file")
@inputs("path", "offset", "length")
def read_file(path: str, offset: int, length: int) -> dict[str, object]:
    file = Path(path)
    with file.open("rb") as stream:
        stream.seek(offset)
        text = stream.read(length).decode()
    siblings = sorted(sibling.name for sibling in file.parent.iterdir())
    return {"text": text, "size": file.stat().st_size, "siblings": siblings}


@step_handler("write_file")
@inputs("path")
def write_file(path: str) -> None:
    Path(path).write_text("x")
