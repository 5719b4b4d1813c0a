"""Settings from outside the command line. A flag beats a variable, which beats the TOML file.

`--batch-size` is the variable `STREAM_COMM_BATCH_SIZE` and the key `batch-size`. A key at the top
of the file is for every command that has the option; one under `[run]` is for `run` alone.
The tables `[topics.NAME]` are no commands: `cli/topics.py` reads them.
"""

import json
import os
import tomllib
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from stream_comm.support.errors import InputError

CONFIG_HELP = (
    "Options also come from variables (STREAM_COMM_BATCH_SIZE for --batch-size) "
    "and from a TOML file, given with --config FILE."
)

Command = Any  # Typer does not export the type of the commands that it builds


def take_config_option(arguments: list[str]) -> tuple[Path | None, list[str]]:
    """Return the TOML file that `--config` or its variable names, and the other arguments."""
    path = os.environ.get("STREAM_COMM_CONFIG")
    others = []
    rest = iter(arguments)
    for argument in rest:
        if argument == "--":
            others += [argument, *rest]
        elif argument == "--config" or argument.startswith("--config="):
            path = argument.removeprefix("--config=") if "=" in argument else next(rest, "")
            if not path:
                raise InputError("--config needs a TOML file")
        else:
            others.append(argument)
    return Path(path) if path else None, others


def add_defaults(group: Command, config: Path | None, full_group: Callable[[], Command]) -> Any:
    """Tie each option to its environment variable, and return the TOML file's values as defaults.

    `group` may hold only the command that was asked for. `full_group` builds one with all commands,
    against which the file's keys are checked.
    """
    for command in group.commands.values():
        for key, option in _all_options(command):
            option.envvar = "STREAM_COMM_" + key.upper().replace("-", "_")
            option.show_envvar = False
    if config is None:
        return {}
    try:
        table = tomllib.loads(config.read_text("utf-8-sig"))
        for holder in table, table.get("run"):
            if isinstance(holder, dict) and "topics" in holder:
                holder["topics"] = _as_json(holder["topics"])
        _check_keys(table, full_group())
    except OSError as error:
        raise InputError(f"{config}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{config}: {error}") from None
    return _defaults(table, group, {})


def _as_json(tables: object) -> str:
    if not (isinstance(tables, dict) and all(isinstance(it, dict) for it in tables.values())):
        raise InputError(
            "`topics` holds a table [topics.NAME] for each topic; list them in `topic`"
        )
    return json.dumps(tables, default=str)


def _subcommands(command: Command) -> dict[str, Command]:
    return getattr(command, "commands", {})


def _direct_options(command: Command) -> Iterator[tuple[str, Any]]:
    """Yield the TOML key and the option for each option of this command, without subcommands."""
    for option in command.params:
        if option.param_type_name == "option":
            yield max(option.opts, key=len).lstrip("-"), option


def _all_options(command: Command) -> Iterator[tuple[str, Any]]:
    yield from _direct_options(command)
    for subcommand in _subcommands(command).values():
        yield from _all_options(subcommand)


def _check_keys(table: dict[str, Any], command: Command) -> None:
    """Refuse a key that is no option or subcommand of this command, and suggest a similar one."""
    options = dict(_all_options(command))
    for key, value in table.items():
        known = _subcommands(command) if isinstance(value, dict) else options
        if key.replace("_", "-") not in known:
            what = "command" if isinstance(value, dict) else "setting"
            similar = get_close_matches(key, known, 1)
            guess = f"; did you mean {similar[0]!r}?" if similar else ""
            raise InputError(f"there is no {what} {key!r}{guess}")
        if isinstance(value, dict):
            _check_keys(value, known[key])


def _defaults(table: dict[str, Any], command: Command, inherited: dict[str, Any]) -> dict[str, Any]:
    """Return Click's `default_map` for the command. Its own table overrides `inherited` values."""
    values = inherited | {
        key.replace("_", "-"): value for key, value in table.items() if not isinstance(value, dict)
    }
    defaults: dict[str, Any] = {
        option.name: as_argument(values[key], option.multiple)
        for key, option in _direct_options(command)
        if key in values
    }
    for name, subcommand in _subcommands(command).items():
        defaults[name] = _defaults(table.get(name, {}), subcommand, values)
    return defaults


def as_argument(value: Any, repeatable: bool) -> str | list[str]:
    """Return a TOML value as command-line text, so that it goes through the same checks."""
    texts = [str(item) for item in (value if isinstance(value, list) else [value])]
    return texts if repeatable else ",".join(texts)
