"""What pydantic found wrong, as a key and a plain remark."""

from pydantic_core import ErrorDetails

PLAINER = {
    "missing": "missing; add this key",
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "tuple_type": "should be a list, in square brackets",
}


def steps_to(error: ErrorDetails) -> list[str | int]:
    """The keys and list positions that lead to the mistake."""
    steps = [step for step in error["loc"] if step != "[key]"]
    return steps + (error["ctx"]["key"].split(".") if error["type"] == "key" else [])


def explain(error: ErrorDetails) -> str:
    """Put one error in words, as in "agent.id: missing; add this key".

    The wrong value is left out: it may be a secret.
    """
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps_to(error))
    problem = PLAINER.get(
        error["type"], error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    )
    return f"{key[1:]}: {problem}" if key else problem
