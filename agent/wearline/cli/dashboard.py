"""`wearline dashboard`."""


def dashboard() -> None:
    """."""
