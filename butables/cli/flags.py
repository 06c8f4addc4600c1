"""The library's errors and warnings, with each option spelled as the running command's flag."""

import click

from butables.support.messages import Advice, Option, Part, message_of

# Arguments whose flag is not simply their name with hyphens.
_FLAGS = {"blocks": "--block", "covariates": "--covariate", "arms": "--arm"}
_SWITCHES = {Option("equal_var", False): "--welch"}


def spelled(problem: BaseException | str, command: click.Command | None = None) -> str:
    """`command` is by default the one that is running. An option that it lacks keeps its name."""
    if command is None and (context := click.get_current_context(silent=True)):
        command = context.command
    flags = _flags_of(command) if command else set()
    return "".join(_spell(part, flags) for part in message_of(problem).parts)


def _flags_of(command: click.Command) -> set[str]:
    flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    return flags.union(*map(_flags_of, getattr(command, "commands", {}).values()))


def _spell(part: Part, flags: set[str]) -> str:
    if isinstance(part, Advice):
        return part.command
    if not isinstance(part, Option):
        return part
    name = part.name.replace("_", "-")
    flag = _FLAGS.get(part.name, f"--{name}")
    if isinstance(part.value, bool):
        flag = _SWITCHES.get(part, flag if part.value else f"--no-{name}")
    if flag not in flags:
        return f"{part.name} {part.value}" if isinstance(part.value, str) else str(part)
    return flag if part.value is None or isinstance(part.value, bool) else f"{flag} {part.value}"
