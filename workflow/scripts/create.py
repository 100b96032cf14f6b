"""Write one NOFILL surrogate and its gridded sums from piece tables."""

import sys

from srgflow.execute.script import run_script

run_script(*sys.argv[1:])
