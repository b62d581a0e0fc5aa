"""The command line. SymPy and the solvers load inside the commands, so that --help is quick."""

import click

from piecompiler import __version__
from piecompiler._cli import frequency, studies, tasks, views
from piecompiler._cli.application import Application

__all__ = ["main"]


@click.group(
    "piecompiler",
    cls=Application,
    commands=[
        views.show,
        *tasks.SOLVING,
        tasks.output_feedback,
        tasks.overshoot,
        tasks.verify,
        tasks.export,
        views.simulate,
        views.spectrum,
        frequency.frequency_response,
        studies.margin,
        studies.sweep,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 with a bound, 1 when inconclusive or a certificate fails, 2 for bad "
    "input.",
)
@click.version_option(__version__, message="piecompiler %(version)s")
@click.option("--json", is_flag=True, hidden=True, expose_value=False)
def main() -> None:
    """Proved decay rates, gain bounds and controllers for the model in a .pde file."""
