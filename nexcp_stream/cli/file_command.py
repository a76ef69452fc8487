"""What ``nexcp run`` and ``nexcp forecast`` share: options for files, and the way that they end."""

import dataclasses
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from .collector import collecting_rarely
from .file_options import read_options
from .interrupts import Interrupted, Interrupts
from .options import F, build, group
from .progress import Progress

if TYPE_CHECKING:
    from ..connectors.files.destinations import Destinations
    from ..connectors.files.file_source import FileSource
    from ..stream.driver import StoredRun


class Call(NamedTuple):
    """What a command's options stand for, with its input open."""

    model: Any
    source: "FileSource"
    to: "Destinations"
    stored: "StoredRun"
    progress: Progress
    interrupts: Interrupts
    jobs: int

    @property
    def reports(self) -> bool:
        """Whether anyone will see how the intervals did, now or after a checkpoint."""
        to = self.to
        return not self.progress.quiet or any((to.summary, to.plot, to.outcomes, to.checkpoint))


def file_option(flag: str, help: str, **options: Any) -> Callable[[F], F]:
    kind = click.Path(dir_okay=False, allow_dash=True)
    return click.option(flag, metavar="FILE", type=kind, help=help, **options)


output_options = group(
    file_option("--output", "Write the intervals here.  [default: standard output]", default="-"),
    click.option(
        "--format",
        type=click.Choice(["csv", "jsonl", "parquet"]),
        help="The format of the intervals.  [default: as the name of the file says, or csv]",
    ),
    file_option("--summary", "Write the summary as JSON."),
    file_option("--plot", "Draw the result as .png, .svg or .pdf."),
    click.option("--quiet", is_flag=True, help="Show no progress, notices or summary."),
)

jobs_option = click.option(
    "--jobs",
    metavar="N",
    type=int,
    default=1,
    help="Share the keys among this many processes, or all cores for -1.",
)

carry_on_option = click.option(
    "--carry-on", is_flag=True, help="Take the input as new data, whatever the checkpoint has read."
)


def carry_out(options: dict[str, Any], work: Callable[[Call], object]) -> None:
    """Do the `work` that the options ask for, and turn what stops it into an exit status."""
    try:
        with Interrupts() as interrupts:
            with suppress(Interrupted):
                _call(options, work, interrupts)
            if interrupts.received:
                sys.exit(128 + interrupts.received)
    except BrokenPipeError:
        # Python flushes standard output as it exits, and would complain of the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = repr(error.filename) if error.filename else "the results"
        raise click.ClickException(f"cannot write {place}: {error.strerror}") from None


def _call(options: dict[str, Any], work: Callable[[Call], object], interrupts: Interrupts) -> None:
    wide = options.get("horizon") is not None
    model, settings = build(options)

    from ..connectors.files.destinations import Destinations
    from ..connectors.files.file_source import FileSource
    from ..report.plot import check_path
    from ..stream.driver import BadData, StoredRun, WorkerDied, WrongCall
    from ..stream.driver.workers import checked_count

    progress = Progress(quiet=options.pop("quiet"))
    carry_on, every = options.pop("carry_on"), options.pop("checkpoint_every", 0.0)
    try:
        reading = read_options(options, wide=wide)
        try:
            jobs = checked_count("--jobs", options.pop("jobs"))
        except ValueError as error:
            raise WrongCall(str(error)) from None
        to = Destinations(**options)
        if carry_on and to.checkpoint is None:
            raise WrongCall("--carry-on needs --checkpoint")
        if carry_on and wide and settings.time is not None:
            raise WrongCall("--time tells which rows are new, so leave out --carry-on")
        try:
            if to.plot is not None:
                check_path(to.plot)
        except (ImportError, ValueError) as error:
            raise WrongCall(str(error)) from None
        with StoredRun(to.checkpoint, carry_on=carry_on, every=every) as stored:
            if stored.habits is not None:
                with stored.restoring():
                    reading.habits._restore(stored.habits)
            if stored.state and not wide:
                with stored.restoring():
                    reading = dataclasses.replace(reading, learned=stored.features())
            source = FileSource(to.source, settings, reading, progress.notice)
            with collecting_rarely(), source:
                work(Call(model, source, to, stored, progress, interrupts, jobs))
    except WrongCall as error:
        raise click.UsageError(str(error)) from None
    except (BadData, WorkerDied) as error:
        raise click.ClickException(str(error)) from None
