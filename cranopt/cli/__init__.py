"""The ``cranopt`` command: arguments in, tables out."""

from cranopt.cli import precompile, reproduce, sweep
from cranopt.cli.commands import app

app.command()(sweep.sweep)
app.command()(reproduce.reproduce)
app.command()(precompile.precompile)


def main() -> None:
    """Run the command on the process's arguments, and exit."""
    app(prog_name="cranopt")
