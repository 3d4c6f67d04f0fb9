"""`wearline check`."""

from wearline.cli.options import AsJson, ConfigFile, print_json


def check(config: ConfigFile, as_json: AsJson = False) -> None:
    """Check a configuration, and say how it was understood."""
    from wearline.settings.load import load
    from wearline.views.setup import describe, outline

    setup = load(config)
    if as_json:
        print_json(outline(setup))
    else:
        print(*describe(setup), sep="\n")
