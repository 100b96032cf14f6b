"""Write one date of on-road emissions."""

import sys

from srgflow.execute.script import run_script

run_script(*sys.argv[1:])
