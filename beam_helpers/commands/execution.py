"""Run notebooks with papermill, in their own folder as Jupyter does. No notebook's file is changed."""

import io
import logging
import re
import time
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import papermill
from nbclient.exceptions import CellTimeoutError
from nbformat import NotebookNode
from papermill.translators import PythonTranslator

from ..numerics.notices import InputError
from . import kernels, notebooks

CELL_TIMEOUT = 1200  # seconds; far above any cell's time, so that only a kernel that hangs meets it
AT_A_TIME = 2  # each kernel takes one core, and the smallest machines have two
KILL_INTERVAL = 0.1  # seconds; too short for a user who waits for the command to end to notice
KERNELSPEC = {"display_name": "Python 3", "language": "python", "name": "python3"}

logging.getLogger("papermill").setLevel(logging.CRITICAL)


@dataclass(frozen=True)
class Job:
    """A notebook, and the values to give it. The executed notebook shows its `settings`, but no temporary `paths`."""

    name: str
    notebook: NotebookNode
    settings: dict[str, Any] = field(default_factory=dict)
    paths: dict[str, str] = field(default_factory=dict)


def execute(job: Job, kernel: kernels.Kernel) -> NotebookNode:
    """The notebook with fresh outputs, which are the same in every run.

    A refusal in it is an InputError here. Any other failure is a ChildProcessError, with the kernel's traceback.
    """
    kernelspec = job.notebook.metadata.get("kernelspec", KERNELSPEC)  # some editors save none
    job.notebook.metadata.kernelspec = KERNELSPEC
    stderr = io.StringIO()
    try:
        notebook = papermill.execute_notebook(
            job.notebook,
            None,
            job.settings | job.paths,
            km=kernel,
            progress_bar=False,
            execution_timeout=CELL_TIMEOUT,
            iopub_timeout=CELL_TIMEOUT,  # a busy machine can exceed the default of 4 s
            coalesce_streams=True,
            stderr_file=stderr,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename in _class_names(InputError):
            raise InputError(f"{job.name} stopped: {error.evalue}") from None
        cause = "\n".join(error.traceback) or stderr.getvalue()  # IPython gives an unknown magic no traceback
        raise ChildProcessError(f"{job.name} stopped:\n{cause.strip()}") from None
    except CellTimeoutError:
        raise ChildProcessError(f"{job.name} stopped: a cell did not end within {CELL_TIMEOUT} s.") from None
    except RuntimeError as error:  # the kernel died
        raise ChildProcessError(f"{job.name} stopped: {error}. {kernel.last_words()}".strip()) from None
    if any(output.output_type == "error" for output in notebooks.outputs(notebook)):  # papermill passes this one
        raise InputError(f"{job.name} stopped before its end, at a sys.exit(). Take that call out.")

    notebook.metadata = {"kernelspec": kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        _make_repeatable(cell, kernel.home)
    if job.settings or job.paths:
        injected = notebooks.tagged(notebook, "injected-parameters")[0]
        injected.id, injected.source = "injected-parameters", PythonTranslator.codify(job.settings)
    return notebook


def _class_names(error: type[Exception]) -> set[str]:
    """Its name and its subclasses'. Of an exception's class, Jupyter passes on only the name."""
    return {error.__name__}.union(*map(_class_names, error.__subclasses__()))


def _make_repeatable(cell: NotebookNode, home: Path) -> None:
    """Take out what differs between two runs: times, and the temporary files that warnings name."""
    tags = cell.metadata.get("tags", [])
    cell.metadata = {"tags": tags} if tags else {}
    if "parameters" in tags:
        cell.metadata.as_run = " ".join(map(notebooks.checksum, cell.source.splitlines()))
    outputs = cell.get("outputs", [])
    outputs.sort(key=lambda output: output.get("name") != "stderr")  # the two streams arrive in either order
    for output in outputs:
        if output.get("name") == "stderr":
            output.text = re.sub(rf"(?m)^.*{re.escape(home.name)}\S*\.py:\d+: ", "", output.text)


def execute_all(jobs: list[Job]) -> list[NotebookNode]:
    """Start the jobs in their order, and print the progress. One failure stops them all."""
    running: list[kernels.Kernel] = []

    def execute_one(job: Job) -> NotebookNode:
        with kernels.started(notebooks.FOLDER) as kernel:
            running.append(kernel)
            return execute(job, kernel)

    print("Running", ", ".join(sorted(job.name for job in jobs)))
    start = time.perf_counter()
    with ThreadPoolExecutor(AT_A_TIME) as pool:
        futures = {pool.submit(execute_one, job): job for job in jobs}
        try:
            for count, future in enumerate(as_completed(futures), 1):
                future.result()
                print(f"[{count}/{len(jobs)}] {futures[future].name} done at {time.perf_counter() - start:.0f} s")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            # Again and again, since a thread may be just about to start its kernel.
            started = [future for future in futures if not future.cancelled()]
            while wait(started, KILL_INTERVAL).not_done:
                for kernel in running:
                    kernel.kill()
    return [future.result() for future in futures]
