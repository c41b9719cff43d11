"""What to do about something that the sandbox lacks."""

WORKER = "run the step outside the sandbox, with `worker:` in its template"


def remedy_for_missing(module: str) -> str:
    if module.partition(".")[0] in ("stepwell", "tasker_core"):
        return "import the SDK's names from `stepwell` itself, which every build supplies"
    return "if it is a package, add it to requirements.txt or to `dependencies` in pyproject.toml"
