"""Runs jobs on this machine's cores. One bad file does not stop the rest."""

from collections.abc import Callable, Sequence
from functools import partial

from firstream.batch.filter_bank import FilterBank
from firstream.batch.job import FileResult, Job, run_job
from firstream.batch.options import Options
from firstream.batch.threads import Crew
from firstream.errors import FirstreamError

Advance = Callable[[Job, float], None]
Finished = Callable[[Job, FileResult | FirstreamError], None]


def attempt_job(
    job: Job, bank: FilterBank, options: Options, crew: Crew, advance: Callable[[float], None]
) -> FileResult | FirstreamError:
    try:
        return run_job(job, bank, options, crew, advance)
    except FirstreamError as error:
        # A bare copy, since the traceback would keep the file's buffers for the rest of the run.
        return type(error)(*error.args)
    except MemoryError:
        return FirstreamError("There is not enough memory. Use fewer --jobs, or a shorter filter.")


def run_locally(
    jobs: Sequence[Job],
    bank: FilterBank,
    options: Options,
    threads: int,
    advance: Advance,
    finished: Finished,
) -> None:
    crew = Crew(threads)
    all_bytes = sum(job.source_bytes for job in jobs)

    def work(job: Job) -> None:
        # A file that is most of the work gets most of the cores, or they would stand idle at the end.
        share = job.source_bytes / all_bytes if all_bytes else 1 / len(jobs)
        own_crew = Crew(max(1, round(threads * share)), within=crew)
        finished(job, attempt_job(job, bank, options, own_crew, partial(advance, job)))

    crew.share(sorted(jobs, key=lambda job: -job.source_bytes), work)
