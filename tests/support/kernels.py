"""Jupyter kernels forked from a process that has made the slow imports.

Those imports take longer than most notebooks do. As a script, this is that process.
"""

import gc
import importlib
import json
import os
import signal
import subprocess
import sys
from functools import cache

import psutil
from jupyter_client import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

SLOW_IMPORTS = ["ringnb", "healpy", "matplotlib.pyplot", "scipy.stats", "ipykernel.debugger"]
# The same when outputs are stored and when they are checked.
ENVIRONMENT = os.environ | {
    "COLUMNS": "80",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYDEVD_DISABLE_FILE_VALIDATION": "1",
    "TQDM_DISABLE": "1",
}


@cache
def parent():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__], env=ENVIRONMENT, **pipes)


class Kernel(psutil.Process):
    "What Jupyter needs of a `Popen`."

    stdin = stdout = stderr = None

    def poll(self):
        return None if self.is_running() else 0


class Forking(LocalProvisioner):
    async def launch_kernel(self, cmd, **options):
        print(json.dumps([str(options["cwd"]), cmd[3:]]), file=parent().stdin, flush=True)
        self.pid = self.pgid = int(parent().stdout.readline())
        self.process = Kernel(self.pid)
        return self.connection_info


class ForkingManager(AsyncKernelManager):
    def __init__(self, **options):
        super().__init__(**options)
        self.provisioner = Forking(parent=self, kernel_spec=self.kernel_spec)


def serve():
    del sys.path[0]  # this folder: a kernel has its notebook's instead
    from ipykernel.kernelapp import IPKernelApp

    for name in SLOW_IMPORTS:
        importlib.import_module(name)
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that a kernel that has ended is gone
    for line in sys.stdin:
        if pid := os.fork():
            print(pid, flush=True)
            continue
        folder, arguments = json.loads(line)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.setsid()
        os.chdir(folder)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        return IPKernelApp.launch_instance(arguments, parent_handle=os.getppid())


if __name__ == "__main__":
    serve()
