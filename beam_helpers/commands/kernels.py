"""A Jupyter kernel on this very interpreter, whatever kernels, start-up files and thread settings the user has."""

import contextlib
import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from . import interrupts
from .staging import scratch

NAME = "python3"


class Kernel:
    """A kernel's process. Its own files, and whatever it prints outside a cell, go to the folder `home`."""

    def __init__(self, home: Path, preload: Sequence[str]) -> None:
        options = ["--log-level=CRITICAL", "--HistoryManager.enabled=False"]
        options += [f"--IPKernelApp.exec_lines=import {module}" for module in preload]
        spec = {
            "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", *options],
            "display_name": "Python 3",
            "language": "python",
            "env": {
                "IPYTHONDIR": str(home),
                "MPLBACKEND": "module://matplotlib_inline.backend_inline",
                "OPENBLAS_NUM_THREADS": "1",
            },
        }
        (home / NAME).mkdir()
        (home / NAME / "kernel.json").write_text(json.dumps(spec))
        self.log = home / "kernel.log"
        self.manager = AsyncKernelManager(
            kernel_name=NAME,
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(home)]),
            connection_file=str(home / "connection.json"),
        )

    def start(self, folder: Path) -> None:
        """Launch the process in `folder`, and return while it loads."""
        with self.log.open("wb") as log:
            run_sync(self.manager.start_kernel)(cwd=str(folder), stdout=log, stderr=log)

    def kill(self) -> None:
        """End the process at once. Any thread may call this, and so may a signal's handler."""
        process = getattr(self.manager.provisioner, "process", None)
        if process:
            process.kill()

    def last_words(self) -> str:
        lines = self.log.read_text("utf-8", errors="replace").strip().splitlines()
        return lines[-1] if lines else ""


@contextlib.contextmanager
def started(folder: Path, preload: Sequence[str] = ()) -> Iterator[Kernel]:
    """A kernel that works in `folder`. It imports the modules in `preload` without waiting for a first cell."""
    with scratch(Path(tempfile.gettempdir())) as home:
        kernel = Kernel(home, preload)
        with interrupts.cleanup(kernel.kill):
            kernel.start(folder)
            try:
                yield kernel
            finally:
                run_sync(kernel.manager.shutdown_kernel)()
