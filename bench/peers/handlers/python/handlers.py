from stepwell import StepContext, step_handler


def combine(hashed: int, value: int) -> int:
    return (hashed * 31 + value) % 1_000_003


def digest(context: StepContext) -> dict[str, int]:
    """Hashes the step's name and its parents' values. The parent `input` is the task's context."""
    value = ord(context.step_name[0])
    for name in context.get_config("parents"):
        parent = context.get_input("value") if name == "input" else context.get_dependency_field(name, "value")
        value = combine(value, parent)
    return {"value": value}


@step_handler("mix")
def mix(context: StepContext) -> dict[str, int]:
    return digest(context)


@step_handler("ask")
def ask(context: StepContext) -> dict[str, int]:
    reply = context.http.post(context.get_config("service"), json=digest(context))
    reply.raise_for_status()
    answer: dict[str, int] = reply.json()
    return answer


@step_handler("ask_each")
def ask_each(context: StepContext) -> dict[str, int]:
    """The shape `loop`: a call for each name, with the hash of that name and the last answer."""
    service, value = context.get_config("service"), context.get_input("value")
    for name in context.get_config("names"):
        reply = context.http.post(service, json={"value": combine(ord(name[0]), value)})
        reply.raise_for_status()
        value = reply.json()["value"]
    return {"value": value}
