"""`wearline learn`."""


def learn() -> None:
    """."""
