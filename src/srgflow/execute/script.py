"""What a rule's script does: hand its job to the run's worker, or else run it here.

Most jobs take less time than importing the libraries would, so this module imports none of them.
"""

import os
import pickle
import socket
import sys


class PackedJob:
    """A pickled job, so that its script need not import what it is made of.

    `worker` is the address of a worker on this machine, or empty. `is_quiet` keeps warnings off
    the terminal, where the run's summary will show them.
    """

    def __init__(self, job: object, worker: str, is_quiet: bool) -> None:
        self.title, self.job, self.worker, self.is_quiet = (
            str(job),
            pickle.dumps(job),
            worker,
            is_quiet,
        )

    def __str__(self) -> str:
        return self.title


def run_script(packed: PackedJob, threads: int) -> None:
    """Exit with the job's status. A user's fault shows no traceback."""
    with socket.socket(socket.AF_UNIX) as worker:
        if packed.worker and worker.connect_ex(packed.worker) == 0:
            # The job writes where this script would, and stops if this script is killed.
            socket.send_fds(worker, [b"."], [1, 2])
            worker.sendall(pickle.dumps((packed, threads, os.getcwd())))  # noqa: PTH109
            os._exit(0 if worker.recv(1) == b"0" else 1)
    from srgflow.execute.worker import run_packed

    sys.exit(run_packed(packed, threads))
