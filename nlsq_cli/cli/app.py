"""The `nlsq` command: finds the subcommand, and turns whatever ends it into an exit status."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import import_module

import click

from nlsq_cli.batch.run.faults import as_input_error
from nlsq_cli.cli.console import Exit, print_err
from nlsq_cli.errors import InputError, did_you_mean, printable
from nlsq_cli.version import VERSION

COMMANDS = ("fit", "run", "explain", "models", "example", "check", "diff")


class _LazyGroup(click.Group):
    """Each command is the function of its name in the module of its name.

    Such a module imports the code that fits only when it is run, so that help needs no numpy.
    """

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return getattr(import_module(f"nlsq_cli.cli.{cmd_name}"), cmd_name)
        hint = did_you_mean(cmd_name, COMMANDS)
        if cmd_name in ("help", "version"):
            hint = f"did you mean 'nlsq --{cmd_name}'?"
        elif os.path.exists(cmd_name):
            hint = f"to run it as a deck: nlsq run {cmd_name}"
        raise InputError(
            f"there is no command '{cmd_name}'",
            hint=hint or f"the commands are {', '.join(COMMANDS)}",
        )


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, message="nlsq %(version)s")
def nlsq() -> None:
    """Nonlinear least squares from formulas and card decks.

    \b
    Examples:
      nlsq fit growth.csv 'y ~ a*exp(b*x)'     fit a formula to a table
      nlsq run deck.txt                        run a BMDX85, Murty or keyword deck
      nlsq example sine | nlsq run -           run the sample deck of 1972
      nlsq run archive -o listings             run a folder of decks
      nlsq check archive --golden listings     see that nothing has changed

    \b
    Exit status:
      0  success
      1  a fit did not converge, or check or diff found a difference
      2  the command line or an input is wrong, or an output can't be written
    """


def invoke(arguments: Sequence[str]) -> int:
    """Runs a command line, and returns its exit status."""
    try:
        return _dispatch(list(arguments))
    except InputError as error:
        print_err(str(error))
    except click.ClickException as error:
        print_err(_usage_message(error))
    except BrokenPipeError:
        return Exit.CLOSED_PIPE
    except KeyboardInterrupt:
        print_err("nlsq: interrupted")
        return Exit.INTERRUPTED
    except Exception as fault:
        print_err(str(as_input_error(fault)))
    return Exit.BAD_INPUT


def _dispatch(arguments: list[str]) -> int:
    try:
        with nlsq.make_context("nlsq", arguments) as context:
            return int(nlsq.invoke(context))
    except click.exceptions.Exit as early:  # --help or --version
        return early.exit_code


def _usage_message(error: click.ClickException) -> str:
    if isinstance(error, click.exceptions.NoArgsIsHelpError):
        return error.format_message()
    context = error.ctx if isinstance(error, click.UsageError) else None
    command = context.command_path if context else "nlsq"
    message = printable(error.format_message())
    return f"nlsq: error: {message}\nhint: '{command} --help' has the options, and examples"
