from stepwell import StepContext, step_handler


def digest(context: StepContext) -> dict[str, int]:
    """Hashes the step's name and its parents' values. The parent `input` is the task's context."""
    value = ord(context.step_name[0])
    for name in context.get_config("parents"):
        parent = context.get_input("value") if name == "input" else context.get_dependency_field(name, "value")
        value = (value * 31 + parent) % 1_000_003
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
