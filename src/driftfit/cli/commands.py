"""The command line."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from driftfit import __version__
from driftfit.cli.failures import reporting_failures
from driftfit.study import limits


class _Starts(click.ParamType):
    name = "starts"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return value if value == "auto" else click.IntRange(1, limits.STARTS)(value, param, ctx)


_PATH = click.Path(path_type=Path, readable=False)
_file = click.argument("file", type=_PATH)
_out = click.option("--out", required=True, type=_PATH, metavar="DIR", help="The result's folder.")
_starts = click.option("--starts", type=_Starts(), metavar="N|auto", help="Replaces fit.starts.")
_seed = click.option("--seed", type=click.IntRange(0), metavar="N", help="Replaces fit.seed.")
_folder = click.argument("folder", type=_PATH, metavar="DIR")
_options = click.argument(
    "options", nargs=-1, type=click.UNPROCESSED, metavar="[-- SNAKEMAKE OPTIONS]"
)
_cores = click.option(
    "--cores", type=click.IntRange(1), metavar="N", help="By default all that this process may use."
)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with reporting_failures():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def driftfit() -> None:
    """Fit ODE and SDE models to lab data.

    FILE is a study file or a PEtab YAML file. The exit status is 0 when done, 2 for bad input,
    and 1 for anything else.
    """


@driftfit.command()
@_file
@_out
@_cores
@_starts
@_seed
@_options
def run(file: Path, out: Path, cores: int | None, options: tuple[str, ...], **fit: int) -> None:
    """Fit FILE, and write the tables and a report."""
    from driftfit.cli.launch import launch
    from driftfit.stages.job import Job
    from driftfit.study.file import open_study

    launch(Job(open_study(file).with_fit(**fit), out), cores, options)


@driftfit.command()
@_file
def evaluate(file: Path) -> None:
    """Print the likelihood at the nominal values, as JSON."""
    from driftfit.stages.evaluate import evaluate
    from driftfit.study.file import open_study

    click.echo(json.dumps(evaluate(open_study(file))))


@driftfit.command()
@_file
def check(file: Path) -> None:
    """List the mistakes in FILE and the files that it names."""
    from driftfit.stages.check import check
    from driftfit.study.file import open_study

    checked = check(open_study(file))
    for note in checked.notes:
        click.echo(f"{'Warning' if note.level == 'warning' else 'Note'}: {note.text}")
    problem = checked.problem
    click.echo(
        f"{file}: no mistakes. Measurements: {len(problem.measurements)}, conditions: "
        f"{len(problem.experiments)}, states: {len(problem.model.states)}, estimated parameters: "
        f"{len(problem.parameters)}."
    )


@driftfit.command()
@_folder
def init(folder: Path) -> None:
    """Write a small commented study that runs."""
    from driftfit.cli.scaffold import write_example

    click.echo(write_example(folder))


@driftfit.command()
@_file
@_out
@_cores
@_seed
@_options
def sensitivity(
    file: Path, out: Path, cores: int | None, seed: int, options: tuple[str, ...]
) -> None:
    """Work out the Sobol indices of FILE, and fit nothing."""
    from driftfit.cli.launch import launch
    from driftfit.stages.job import Job
    from driftfit.study.file import open_study

    source = open_study(file).with_fit(seed=seed)
    settings = (source.given().get("sensitivity") or {}) | {"only": True}
    launch(Job(source.with_keys(sensitivity=settings), out), cores, options)


@driftfit.command()
@_file
@_seed
def simulate(file: Path, seed: int | None) -> None:
    """Print synthetic data in the layout of FILE's own, as CSV."""
    from driftfit.stages.recovery import simulate
    from driftfit.study.file import open_study

    click.echo(simulate(open_study(file).with_fit(seed=seed)).to_csv(index=False), nl=False)


@driftfit.command()
@_folder
def versions(folder: Path) -> None:
    """List the results that DIR keeps."""
    from driftfit.cli.history import listing

    click.echo(listing(folder))


@driftfit.command()
@_folder
@click.argument("version", required=False)
def show(folder: Path, version: str | None) -> None:
    """Print the estimates and warnings of the current result, or of VERSION."""
    from driftfit.cli.history import summary

    click.echo(summary(folder, version))


@driftfit.command()
@_folder
@click.argument("old")
@click.argument("new", required=False)
def compare(folder: Path, old: str, new: str | None) -> None:
    """Say what changed from version OLD to NEW, or to the current result."""
    from driftfit.cli.history import comparison

    click.echo(comparison(folder, old, new))


@driftfit.command(hidden=True)
@_file
@click.argument("name")
@_out
@click.option("--keys", default="{}", help="Top-level keys that replace the file's, as JSON.")
@click.option("--hypothesis", default="")
@click.option("--cores", default=1)
@click.option("--batch", default=0)
@click.option("--part", default="fit")
def stage(file: Path, name: str, out: Path, keys: str, hypothesis: str, **share: Any) -> None:
    """Run one rule of the workflow. This is not part of the public interface."""
    from driftfit.cli.stage import run_stage
    from driftfit.stages.job import Job
    from driftfit.study.file import open_study

    source = replace(open_study(file), hypothesis=hypothesis).with_keys(**json.loads(keys))
    run_stage(name, Job(source, out), **share)


@driftfit.command(hidden=True)
@click.argument("page", type=_PATH)
@click.argument("folders", nargs=-1, type=_PATH)
def index(page: Path, folders: tuple[Path, ...]) -> None:
    """Write the page that lists finished studies. Not part of the public interface."""
    from driftfit.report.index import render_index
    from driftfit.store.atomic import write_text
    from driftfit.store.versions import load

    write_text(
        page, render_index({f.relative_to(page.parent).as_posix(): load(f) for f in folders})
    )
