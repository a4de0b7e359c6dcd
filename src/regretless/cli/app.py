"""The `regretless` command. Heavy imports wait inside each command, so `--help` is quick."""

import sys
import warnings
from typing import Annotated

import typer

from regretless import __version__
from regretless.base.memory import as_expected
from regretless.cli import algorithms, learn, node, predict, process, reproduce, run, schema
from regretless.cli.ranks import as_rank
from regretless.cli.terminal import configure_output, printable, warn

_SHARED_BY_RANKS = ("demo", "learn", "run")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    learn.demo,
    learn.learn,
    predict.predict,
    schema.schema,
    algorithms.algorithms,
    run.run,
    reproduce.reproduce,
    *node.COMMANDS,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"regretless {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Agents on a network learn one model from their own data, talking only to neighbours."""
    process.cache_compiled_code()


def main() -> None:
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    configure_output(errors="backslashreplace")
    process.collect_garbage_seldom()
    if sys.argv[1:2] == ["learn"]:
        process.reuse_freed_memory()
    try:
        with as_rank(shared=any(name in _SHARED_BY_RANKS for name in sys.argv[1:2])):
            app(prog_name="regretless")
    except BaseException as error:  # Polars' panics are no `Exception`.
        expected = as_expected(error)
        if expected is None:
            raise
        print(f"error: {printable(str(expected))}", file=sys.stderr)
        sys.exit(2)
