"""Functions that are no handlers."""


def explode(message: str) -> None:
    raise ValueError(message)


def spin(times: int) -> None:
    for _ in range(times):
        pass
