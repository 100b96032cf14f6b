"""What a rule's script does: hand its job to the run's worker, or else run it here.

Most jobs take less time than importing the libraries would, so this module imports none of them.
For the same reason the rules start their scripts with `shell`. With `script`, each would first
import Snakemake, which adds 0.17 s to every job.
"""

import os
import socket
import sys


def run_script(job_file: str, threads: str, worker: str = "") -> None:
    """Do the job that `JobCall` wrote, and exit with its status."""
    if worker:
        link = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        if link.connect_ex(worker) == 0:
            # The job writes where this script would, and stops if this script is killed.
            request = os.fsencode("\0".join([job_file, threads, os.getcwd()]))  # noqa: PTH109
            socket.send_fds(link, [request], [1, 2])
            os._exit(0 if link.recv(1) == b"0" else 1)
    from srgflow.execute.worker import run_job_file

    sys.exit(run_job_file(job_file, int(threads)))
