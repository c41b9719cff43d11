"""Takes in something from every source that a replay must reproduce."""

import json
import random
import time
from pathlib import Path

from stepwell import PermanentError, StepContext, inputs, step_handler


@step_handler("worldly")
@inputs("url")
def worldly(url: str, context: StepContext) -> None:
    gathered = {
        "time_ms": time.time_ns() // 1_000_000,
        "random": random.random(),
        "before": context.get_dependency_result("before"),
        "text": context.http.get(url, headers={"Authorization": f"Bearer {context.secret('pay_key')}"}).text,
        "row": context.sql("shop").query("select random()::text as drawn")[0],
        "file": Path("/imports/é.txt").read_text(),
    }
    line = json.dumps(gathered)
    context.logger.info(line)
    print("printed")
    raise PermanentError(line)
