"""A Jupyter kernel on this very interpreter and package, whatever kernels, start-up files and settings the user has."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from . import interrupts
from .staging import scratch

OPTIONS = [
    "--log-level=CRITICAL",
    "--HistoryManager.enabled=False",
    "--InteractiveShell.xmode=Plain",  # tracebacks as Python prints them
    "--InteractiveShell.colors=NoColor",
    # Matplotlib's remarks on the user's fonts and folders would be stored among the outputs.
    "--IPKernelApp.exec_lines=__import__('logging').getLogger('matplotlib').setLevel('ERROR')",
]
SETTINGS = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONSTARTUP": "",
    "PYTHONWARNINGS": "",
}
PATIENCE = 5  # seconds for a killed kernel to end; it takes far less, unless it is stuck in the operating system


class Kernel(AsyncKernelManager):
    """Its own files, its temporary ones, and whatever it prints outside a cell go to the folder `home`."""

    def __init__(self, home: Path) -> None:
        super().__init__(connection_file=str(home / "connection.json"))
        # Jupyter chooses TCP ports well before the kernel binds them, and the kernel dies if one is taken by then
        # (tests/commands/test_commands.py). Nobody else can take a socket in its own folder.
        if _can_be_a_socket(home / "s-0"):
            self.transport, self.ip = "ipc", str(home / "s")  # the sockets are s-1 to s-5
        self.home = home
        self.clients = contextlib.ExitStack()

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", *OPTIONS]
        return KernelSpec(argv=argv, language="python")

    def environment(self) -> dict[str, str]:
        """The user's, but for our settings and folders. The path leads to this very package, whichever is installed."""
        folders = dict.fromkeys(["IPYTHONDIR", "TMPDIR", "JOBLIB_TEMP_FOLDER"], str(self.home))
        path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
        return {**os.environ, **SETTINGS, **folders, "PYTHONPATH": path}

    def client(self, **options: Any) -> Any:
        client = super().client(**options)
        self.clients.callback(client.stop_channels)  # nbclient closes only the clients of its own kernels
        return client

    def kill(self) -> None:
        """End it and all that it has started, at once. Any thread may call this, and so may a signal's handler."""
        if process := getattr(self.provisioner, "process", None):
            # Its group gets the gentler signal, which lets joblib's tracker free the workers' semaphores.
            if hasattr(os, "killpg"):  # Windows has no groups
                with contextlib.suppress(ProcessLookupError, PermissionError):  # the group has ended
                    os.killpg(process.pid, signal.SIGTERM)
            process.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(PATIENCE)

    def last_words(self) -> str:
        """The last line that it printed outside a cell, if any."""
        log = (self.home / "kernel.log").read_text("utf-8", errors="replace")
        return log.strip().split("\n")[-1]


def _can_be_a_socket(path: Path) -> bool:
    """Not on Windows, on some file systems, or with a path of over about 100 bytes."""
    if os.name != "posix":
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            probe.bind(str(path))
        except OSError:
            return False
    return True


@contextlib.contextmanager
def started(folder: Path) -> Iterator[Kernel]:
    """A kernel that works in `folder`."""
    with scratch(Path(tempfile.gettempdir())) as home:
        kernel = Kernel(home)
        try:
            with interrupts.cleanup(kernel.kill), kernel.clients:
                with interrupts.starting, (home / "kernel.log").open("wb") as log:
                    run_sync(kernel.start_kernel)(cwd=str(folder), env=kernel.environment(), stdout=log, stderr=log)
                yield kernel
        finally:
            run_sync(kernel.cleanup_resources)()
