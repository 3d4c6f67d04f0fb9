"""A command in this process: quicker than starting the program, and its errors can be caught."""

from typer.testing import CliRunner

from wearline.cli.main import app


def output(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout
