from stepwell import inputs, step_handler


@step_handler("hello.greet")
@inputs("name")
def greet(name: str) -> dict[str, str]:
    return {"greeting": f"Hello, {name}!"}
