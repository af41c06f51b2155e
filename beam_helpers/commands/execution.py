"""Run notebooks with papermill. No notebook's file is changed."""

import logging
import re
import time
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from pathlib import Path
from typing import Any

import papermill
from nbclient.exceptions import CellTimeoutError
from nbformat import NotebookNode

from ..numerics.notices import InputError
from . import kernels
from .notebooks import read

CELL_TIMEOUT = 1200  # seconds; far above any cell's time, so that only a kernel that hangs meets it
AT_A_TIME = 2  # each kernel takes one core, and the smallest machines have two
LONGEST_ERROR = 1000  # characters; an error's message may hold a whole matrix
KILL_INTERVAL = 0.1  # seconds; too short for a user who waits for the command to end to notice
KERNELSPEC = {"display_name": "Python 3", "language": "python", "name": "python3"}


def execute(path: Path, parameters: dict[str, Any], kernel: kernels.Kernel) -> NotebookNode:
    """The notebook with fresh outputs, which are the same in every run."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    notebook = read(path)
    kernelspec = notebook.metadata.get("kernelspec", KERNELSPEC)  # some editors save none
    notebook.metadata.kernelspec = KERNELSPEC
    try:
        notebook = papermill.execute_notebook(
            notebook,
            None,
            parameters,
            km=kernel,
            progress_bar=False,
            execution_timeout=CELL_TIMEOUT,
            coalesce_streams=True,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename in ("DesignError", "CaseError"):  # these speak for themselves
            raise InputError(f"{path.stem} stopped: {error.evalue}") from None
        cause = f"{error.ename}: {error.evalue[:LONGEST_ERROR]}"
        raise InputError(f"{path.stem} stopped in cell [{error.exec_count}]: {cause}") from None
    except CellTimeoutError:
        raise InputError(f"{path.stem} stopped: a cell ran for more than {CELL_TIMEOUT} s.") from None
    except RuntimeError as error:  # the kernel died
        raise InputError(f"{path.stem} stopped: {error}. {kernel.last_words()}".strip()) from None

    notebook.metadata = {"kernelspec": kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        _make_repeatable(cell, kernel.home)
    return notebook


def _make_repeatable(cell: NotebookNode, home: Path) -> None:
    """Take out what differs between two runs: times, a random id, and the temporary files that warnings name."""
    tags = cell.metadata.get("tags", [])
    cell.metadata = {"tags": tags} if tags else {}
    if "injected-parameters" in tags and "id" in cell:
        cell.id = "injected-parameters"
    outputs = cell.get("outputs", [])
    outputs.sort(key=lambda output: output.get("name") != "stderr")  # the two streams arrive in either order
    for output in outputs:
        if output.get("name") == "stderr":
            output.text = re.sub(rf"(?m)^.*{re.escape(home.name)}\S*\.py:\d+: ", "", output.text)


def execute_all(jobs: dict[Path, dict[str, Any]], folder: Path) -> dict[Path, NotebookNode]:
    """Run each notebook in `folder` with its parameters, and print the progress. One failure stops them all."""
    running: list[kernels.Kernel] = []

    def execute_one(path: Path) -> NotebookNode:
        with kernels.started(folder) as kernel:
            running.append(kernel)
            return execute(path, jobs[path], kernel)

    print("Running", ", ".join(path.stem for path in sorted(jobs)))
    start = time.perf_counter()
    with ThreadPoolExecutor(AT_A_TIME) as pool:
        futures = {pool.submit(execute_one, path): path for path in jobs}
        try:
            for count, future in enumerate(as_completed(futures), 1):
                future.result()
                print(f"[{count}/{len(jobs)}] {futures[future].stem} done at {time.perf_counter() - start:.0f} s")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            # Again and again, since a thread may be just about to start its kernel.
            started = [future for future in futures if not future.cancelled()]
            while wait(started, KILL_INTERVAL).not_done:
                for kernel in running:
                    kernel.kill()
    return {path: future.result() for future, path in futures.items()}
