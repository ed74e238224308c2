"""The commands together, and the one place where errors become exit codes."""

from typing import Any

import click

from foamrun.cli.output import export, plot
from foamrun.cli.run import dynamics, search, sweep
from foamrun.cli.show import show
from foamrun.cli.specs import check, example
from foamrun.model.errors import FoamrunError, InputError
from foamrun.model.version import VERSION


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except FoamrunError as error:
            failure = click.ClickException(str(error))
            failure.exit_code = 2 if isinstance(error, InputError) else 1  # type: ignore[misc]
            raise failure from None
        except MemoryError:
            raise click.ClickException(
                "out of memory; use fewer bubbles, a lower resolution or accuracy, or fewer workers"
            ) from None
        except BrokenPipeError:
            raise  # click ends quietly, as `foamrun show ... | head` expects
        except OSError as error:
            raise click.ClickException(str(error)) from None


@click.group(
    cls=Commands,
    commands=[dynamics, search, sweep, check, example, show, plot, export],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION)
def foamrun() -> None:
    """Soap-foam experiments in 2D and 3D.

    \b
    To begin:
      foamrun example dynamics-2d > foam.yaml
      foamrun dynamics foam.yaml bubbles=7 --plot
    """
