"""The `stream-comm` command: its subcommands, and how failures become exit statuses."""

import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from stream_comm.cli.config import CONFIG_HELP, add_defaults, take_config_option
from stream_comm.cli.process import tune_process
from stream_comm.cli.terminal import log_to_stderr, printable
from stream_comm.support.errors import InputError, ServiceError
from stream_comm.support.wording import with_flags

# Each name is a module of this package that holds a function, or a Typer group, of that name.
# Only the command that was asked for is imported, so that it starts without the others' libraries.
COMMANDS: list[str] = [
    # in the order of the help text
    "demo",
    "replay",
    "run",
    "produce",
    "detect",
    "evaluate",
    "generate",
    "state",
]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 2 for bad usage or input, 1 for anything else."""
    tune_process()
    try:
        with log_to_stderr():
            _run(list(sys.argv[1:] if arguments is None else arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        return _fail(with_flags(error.message), 2)
    except ServiceError as error:
        return _fail(with_flags(error.message), 1)
    except OSError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory", 1)
    return 0


def _run(arguments: list[str]) -> None:
    config, arguments = take_config_option(arguments)
    asked_for = [name for name in arguments[:1] if name in COMMANDS]
    group = command_group(asked_for or COMMANDS)
    defaults = add_defaults(group, config, lambda: command_group(COMMANDS))
    group.main(arguments, prog_name="stream-comm", default_map=defaults)


def command_group(names: Iterable[str]) -> Any:
    """Import these commands, and return the Click group that holds them."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
    app.callback(epilog=CONFIG_HELP)(_about)
    for name in names:
        command = getattr(import_module(f"stream_comm.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, epilog=CONFIG_HELP)(command)
    return typer.main.get_command(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stream-comm {version('stream-comm')}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Follow the overlapping communities of a changing graph."""


def _fail(message: str, status: int) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    return status
