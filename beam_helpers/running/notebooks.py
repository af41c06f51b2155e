"""Run a notebook with papermill, strictly."""

import ast
import difflib
import json
import logging
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient.exceptions import CellTimeoutError

PACKAGE = Path(__file__).parents[1]
# A wheel ships the notebooks inside the package; a checkout has them beside it.
FOLDER = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"
CELL_TIMEOUT = 1200


class NotebookError(ValueError):
    """A notebook could not be run to its end."""


def find(prefixes: list[str]) -> list[Path]:
    """The notebooks whose names start with the prefixes, or all of them."""
    paths = sorted(FOLDER.glob("[0-9][0-9]_*.ipynb"))
    for prefix in prefixes:
        if not any(path.name.startswith(prefix) for path in paths):
            raise NotebookError(f"There is no notebook {prefix} in {FOLDER}.")
    return [path for path in paths if path.name.startswith(tuple(prefixes) or "")]


def read(path: Path) -> Any:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, nbformat.ValidationError) as error:
        raise NotebookError(f"{path.stem} is not a valid notebook: {str(error)[:200]}") from None


def parameters_of(path: Path) -> set[str]:
    cells = [cell for cell in read(path).cells if "parameters" in cell.metadata.get("tags", [])]
    if not cells:
        raise NotebookError(f'{path.stem} has no cell tagged "parameters".')
    try:
        nodes = ast.walk(ast.parse(cells[0].source))
    except SyntaxError as error:
        raise NotebookError(f"{path.stem} has a syntax error in its parameters cell: {error}") from None
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def check_parameters(paths: list[Path], names: set[str]) -> None:
    """Refuse a name that none of the notebooks has; papermill would only warn."""
    known = set().union(*map(parameters_of, paths))
    for name in sorted(names - known):
        close = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"The parameters are {', '.join(sorted(known))}."
        raise NotebookError(f"{name} is not a parameter of {', '.join(path.stem for path in paths)}. {hint}")


def execute_all(jobs: dict[Path, dict[str, Any]], folder: Path) -> dict[Path, Any]:
    """The notebooks with fresh outputs, run in `folder` with their parameters, two at a time. No file is changed."""
    for path, parameters in jobs.items():
        check_parameters([path], set(parameters))
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    print("Running", ", ".join(path.stem for path in jobs), flush=True)
    start, results = time.perf_counter(), {}
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        kernels = {path: _own_kernel(Path(scratch, path.stem)) for path in jobs}
        futures = {pool.submit(_execute, path, jobs[path], folder, kernels[path]): path for path in jobs}
        try:
            for future in as_completed(futures):
                results[path := futures[future]] = future.result()
                print(
                    f"[{len(results)}/{len(jobs)}] {path.stem} done at {time.perf_counter() - start:.0f} s", flush=True
                )
        finally:  # after a failure or Ctrl-C, stop whatever still runs
            pool.shutdown(wait=False, cancel_futures=True)
            while wait([future for future in futures if future.running()], timeout=0.1).not_done:
                for kernel in kernels.values():
                    if process := getattr(kernel.provisioner, "process", None):
                        process.kill()
    return results


def _execute(path: Path, parameters: dict[str, Any], folder: Path, kernel: AsyncKernelManager) -> Any:
    try:
        notebook = papermill.execute_notebook(
            read(path),
            None,
            parameters,
            kernel_name="python3",
            km=kernel,
            resources={"metadata": {"path": str(folder)}},
            progress_bar=False,
            execution_timeout=CELL_TIMEOUT,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename in ("DesignError", "CaseError"):
            raise NotebookError(f"{path.stem} stopped: {error.evalue}") from None
        cause = f"{error.ename}: {error.evalue[:1000]}"
        raise NotebookError(f"{path.stem} stopped in cell [{error.exec_count}]: {cause}") from None
    except (CellTimeoutError, RuntimeError) as error:  # a dead kernel is a RuntimeError
        raise NotebookError(f"{path.stem} stopped: {str(error).splitlines()[0]}") from None
    finally:
        if kernel.has_kernel:
            run_sync(kernel.shutdown_kernel)()
    notebook.metadata = {"kernelspec": read(path).metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:  # drop the timestamps
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
    return nbformat.from_dict(notebook)


def _own_kernel(home: Path) -> AsyncKernelManager:
    """A kernel on this very interpreter, whatever kernels, start-up files and thread settings the user has."""
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"],
        "display_name": "Python 3",
        "language": "python",
        "env": {
            "IPYTHONDIR": str(home),
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            "OPENBLAS_NUM_THREADS": "1",
        },
    }
    (home / "python3").mkdir(parents=True)
    (home / "python3" / "kernel.json").write_text(json.dumps(spec))
    return AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(home)]))
