"""`firstream design`: works designs out, and reports, plots or exports them."""

import json
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from firstream.errors import UsageError

if TYPE_CHECKING:
    from firstream.plots.trace import Subject

_log = logging.getLogger(__name__)
_FILE = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("designs", metavar="DESIGN...", nargs=-1, required=True)
@click.option("--rate", "-r", metavar="HZ", required=True, help="Sample rate, such as 48000 or 44.1k.")
@click.option("--config", "-c", type=_FILE, metavar="CONFIG", help="A config whose designs can be named.")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON; several make a list.")
@click.option("--plot", type=_FILE, metavar="FILE", help="Draw the response: .png, .svg or .pdf.")
@click.option(
    "--export", type=_FILE, metavar="FILE", help="Write the taps: .wav, .txt, .csv, .npy, .dbl, .coe or .h."
)
@click.option("--force", is_flag=True, help="Replace a plot or export that exists.")
def command(
    designs: tuple[str, ...],
    rate: str,
    config: Path | None,
    as_json: bool,
    plot: Path | None,
    export: Path | None,
    force: bool,
) -> None:
    """Work out each DESIGN and print what was measured on it.

    DESIGN is a name, inline YAML such as '{type: lowpass, cutoff: 3k}', or the path of a preset, of a
    coefficient file or of a YAML file with one design. Several are compared in one table and one plot.
    """
    from firstream.cli.report_table import report_table
    from firstream.formats.export import export_filter
    from firstream.plots.figure import check_plot_path, save_plot

    if export and len(designs) > 1:
        raise UsageError(f"--export writes one filter, but {len(designs)} designs were given. Give one.")
    for path in (plot, export):
        if path and path.is_file() and not force:
            raise UsageError(f"{path} exists. Choose another name, or replace it with --force.")
    if plot:
        check_plot_path(plot)
    subjects = _build(designs, _sample_rate(rate), config)
    if export:
        export_filter(subjects[0].filter, export, force=force)
    if plot:
        save_plot(subjects, plot)
    if as_json:
        reports = [{"design": subject.name, **subject.filter.report.as_dict()} for subject in subjects]
        click.echo(json.dumps(reports if len(reports) > 1 else reports[0], indent=2))
    else:
        click.echo(report_table([(subject.name, subject.filter) for subject in subjects]))


def _sample_rate(text: str) -> int:
    from firstream.design.units import SampleRate
    from firstream.parsing.convert import convert

    try:
        rate: int = convert(text, SampleRate)
    except UsageError as error:
        raise UsageError(f"--rate: {error}") from None
    return rate


def _build(texts: tuple[str, ...], rate: int, config: Path | None) -> list["Subject"]:
    from firstream.config.designs import find_design
    from firstream.design.kinds.curve import curve_points
    from firstream.design.spec import Curve
    from firstream.filters.design_text import read_design
    from firstream.filters.importing import Importer
    from firstream.plots.trace import Subject

    catalog, _ = find_design("identity", config)
    subjects = []
    for number, text in enumerate(texts, 1):
        # Path's own test raises for a long name, as inline YAML is.
        is_named = text in catalog.designs or os.path.isfile(text)  # noqa: PTH113
        is_inline = not is_named and ("{" in text or ": " in text)
        name = f"design {number}" if is_inline else click.format_filename(text)
        prefix = f"{name}: " if len(texts) > 1 else ""
        try:
            design = read_design(text, catalog)
            built = catalog.build(design, rate)
        except UsageError as error:
            raise type(error)(f"{prefix}{error}", error.key) from None
        for notice in built.report.notices:
            _log.warning("%s%s", prefix, notice)
        points = (
            curve_points(design, rate, Importer(catalog, rate)).points if isinstance(design, Curve) else None
        )
        if points is not None:
            points[:, 1] += design.gain_db or 0
        subjects.append(Subject(design.type_name if is_inline and not prefix else name, built, points))
    return subjects
