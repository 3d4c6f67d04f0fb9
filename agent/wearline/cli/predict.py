"""`wearline predict`."""


def predict() -> None:
    """."""
