"""Write one NOFILL surrogate from those that its merge function names."""

import sys

from srgflow.execute.script import run_script

run_script(*sys.argv[1:])
