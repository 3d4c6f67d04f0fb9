"""`wearline report`."""


def report() -> None:
    """."""
