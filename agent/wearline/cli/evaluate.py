"""`wearline evaluate`."""


def evaluate() -> None:
    """."""
