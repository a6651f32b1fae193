"""`firstream filter`: files, folders and pipes."""

import gc
import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from firstream.errors import FirstreamError, UsageError

if TYPE_CHECKING:
    from firstream.batch.job import FileResult, Job


def _ceiling_db(text: str) -> float:
    """`--limit` looks like a switch, so say what it takes when it has swallowed the next word."""
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"expected a level in dB, as in --limit -1, but got {text!r}.") from None


@click.command(short_help="Filter audio files, folders or a pipe.")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "-d",
    "--design",
    metavar="DESIGN",
    help="A name, inline YAML, or a design, preset or coefficient file. Optional with --rate or --limit.",
)
@click.option(
    "-o", "--output", required=True, metavar="OUTPUT", help="A file, a folder, or - for standard output."
)
@click.option("-c", "--config", metavar="CONFIG", help="A YAML file with designs of your own.")
@click.option(
    "--mode",
    type=click.Choice(["same", "causal", "full"], case_sensitive=False),
    default="same",
    help="same (default): delay taken out. causal: delay left in. full: longer, with the whole tail.",
)
@click.option(
    "--edges",
    type=click.Choice(["zero", "extend"], case_sensitive=False),
    default="zero",
    help="What lies past the ends. zero (default): silence. extend: a prediction, which suits hum.",
)
@click.option("--rate", "sample_rate", metavar="HZ", help="Convert to this sample rate, such as 16k.")
@click.option(
    "--raw", metavar="FORMAT,RATE,CHANNELS", help="The input has no header: int16,44100,2 and so on."
)
@click.option("--subtype", metavar="TYPE", help="PCM_16, PCM_24, FLOAT and so on. Default: the input's.")
@click.option("--gain-db", type=float, default=0.0, metavar="DB", help="Gain to apply after the filter.")
@click.option("--guard", is_flag=True, help="Lower the gain of each file just enough to avoid clipping.")
@click.option(
    "--limit", "limit_db", type=_ceiling_db, metavar="DB", help="Limit true peaks to this level, such as -1."
)
@click.option("--dither", is_flag=True, help="Add triangular dither before rounding to integers.")
@click.option(
    "--precision",
    type=click.Choice(["float32", "float64"], case_sensitive=False),
    help="Default: float64 for samples deeper than 16 bits.",
)
@click.option("--jobs", type=int, metavar="N", help="Threads to use. Default: one for each core.")
@click.option("--dask", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("--force", is_flag=True, help="Replace outputs that exist.")
@click.option("--skip-existing", is_flag=True, help="Leave outputs that exist, to resume a run.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
def command(**arguments: Any) -> None:
    """Filter each INPUT: a file, a folder, a quoted pattern, or - for standard input.

    The output keeps the input's format, sample type and metadata, and another extension converts it.
    With several inputs or a folder, OUTPUT is a folder.

    \b
      firstream filter talk.wav -d hum-50 -o clean.wav
      firstream filter takes/ -d '{type: lowpass, cutoff: 3k}' -o filtered/
      firstream filter speech/ --rate 16k -o speech-16k/
      sox talk.flac -t wav - | firstream filter - -d room.wav -o - | play -
    """
    from firstream.batch.interrupts import stopping_cleanly
    from firstream.batch.shortages import wording_shortages

    if arguments["design"] is None:
        if arguments["sample_rate"] is None and arguments["limit_db"] is None:
            raise click.UsageError("Missing option '-d' / '--design'.")
        arguments["design"] = "identity"
    with stopping_cleanly(), wording_shortages():
        exit_code = _run(**arguments)
    sys.exit(exit_code)


def _run(
    inputs: tuple[str, ...],
    design: str,
    output: str,
    config: str | None,
    jobs: int | None,
    dask: str | None,
    force: bool,
    skip_existing: bool,
    as_json: bool,
    **choices: Any,
) -> int:
    gc.disable()  # Imports make many objects and no garbage, and searching them is a tenth of a short run.
    from firstream.batch.convolvers import ConvolverCache
    from firstream.batch.local import run_locally
    from firstream.batch.options import Options, thread_count
    from firstream.batch.plan import plan_run
    from firstream.batch.progress import Progress
    from firstream.batch.summary import Summary
    from firstream.config.designs import find_design

    gc.freeze()
    gc.enable()
    options, threads = Options(**choices).checked(), thread_count(jobs)
    catalog, chosen = find_design(design, config)
    plan = plan_run(
        inputs,
        output,
        subtype=options.subtype,
        force=force,
        skip_existing=skip_existing,
        raw=bool(options.raw),
    )
    if as_json and any(job.target == "-" for job in plan.jobs):
        raise UsageError("--json and the audio cannot both go to standard output. Name an output file.")
    progress = Progress(plan.jobs)
    summary = Summary(plan, progress.cleared)

    def finished(job: "Job", outcome: "FileResult | FirstreamError") -> None:
        summary.add(job, outcome)
        progress.finish(job)

    try:
        if dask is None:
            cache = ConvolverCache(partial(catalog.build, chosen))
            run_locally(plan.jobs, cache, options, threads, progress.advance, finished)
        else:
            from firstream.batch.cluster import run_on_cluster

            run_on_cluster(plan.jobs, catalog, chosen, options, dask, finished)
    finally:
        progress.close()
    if as_json:
        import json

        click.echo(json.dumps(summary.as_dict(), indent=2))
    elif plan.into_folder:
        click.echo(summary.sentence())
    return summary.exit_code
