"""On PYTHONPATH, this makes each job's process append its rule, span, CPU time and peak memory."""

import atexit
import os
import resource
import sys
import time

STARTED = time.time()


def _peak_mb():
    # On Linux ru_maxrss starts at the parent's peak, but VmHWM does not.
    try:
        with open("/proc/self/status") as status:  # noqa: PTH123 (pathlib takes time to import)
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 2**10
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


@atexit.register
def _report():
    if ".snakemake" in sys.argv[0]:
        rule = sys.argv[0].split(".")[-2]
        with open(os.environ["SRGFLOW_PROBE"], "a") as file:  # noqa: PTH123
            print(rule, STARTED, time.time(), time.process_time(), _peak_mb(), file=file)
