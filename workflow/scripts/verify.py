"""Work the surrogates out again, and compare."""

import sys

from srgflow.execute.script import run_script

run_script(*sys.argv[1:])
