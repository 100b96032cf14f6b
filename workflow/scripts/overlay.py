"""Write the piece table of one shard."""

import sys

from srgflow.execute.script import run_script

run_script(*sys.argv[1:])
