"""Each use of a library's private parts still works, and is still needed."""

import inspect
import sys

from snakemake.script import PythonScript

from support.project import ROOT, run

HEAD = """
from pathlib import Path
from srgflow.execute import snakemake_internals as internals
"""
RULE = """
rule touch:
    input: lambda wildcards: {inputs}
    output: "made"
    shell: "echo again >> {{output}}"
"""


def snakemake(folder, snakefile):
    (folder / "Snakefile").write_text(HEAD + snakefile)
    return run([sys.executable, "-m", "snakemake", "--cores", 1], cwd=folder)


def python(code, **env):
    return run([sys.executable, "-c", code], cwd=ROOT, env=env).split()


def test_snakemake_takes_a_stranger_s_file_for_current_unless_it_is_forced(tmp_path):
    (tmp_path / "made").write_text("before\n")
    snakemake(tmp_path, RULE.format(inputs="[]"))
    assert (tmp_path / "made").read_text() == "before\n"
    snakemake(tmp_path, RULE.format(inputs="internals.force(workflow, Path('made')) or []"))
    assert (tmp_path / "made").read_text() == "again\n"


def test_the_start_handler_sees_the_jobs_and_lifts_the_limit(tmp_path):
    handler = """
print("module", internals.is_module(workflow))
onstart:
    print("making", *internals.files_to_be_made(workflow))
    print("limited", workflow.scheduler.job_rate_limiter is not None)
    internals.lift_submission_limit(workflow)
onsuccess:
    import threading
    print("timers", sum(isinstance(thread, threading.Timer) for thread in threading.enumerate()))
"""
    output = snakemake(tmp_path, RULE.format(inputs="[]") + handler)
    assert "making made" in output and "limited True" in output and "timers 0" in output
    assert "module False" in output  # test_project_file.py has the other case


def test_snakemake_still_gives_the_interpreter_s_path_to_a_shell_unquoted():
    assert '"{py_exec} {fname:q}"' in inspect.getsource(PythonScript.execute_script)


def test_snakemake_imports_pandas_unless_it_gets_a_stand_in_which_works_later():
    assert python("import sys, snakemake.cli; print('pandas' in sys.modules)") == ["True"]
    code = """
import sys
from srgflow.execute.snakemake_internals import quick_import
with quick_import():
    import snakemake.cli
print("pandas" in sys.modules, "numpy" in sys.modules)
from snakemake_executor_plugin_slurm.efficiency_report import parse_maxrss
print(parse_maxrss(float("nan")), parse_maxrss("2G"))
"""
    assert python(code) == ["False", "False", "0", "2048.0"]


def test_arrow_imports_pandas_unless_a_job_hides_it():
    work = "import pyarrow; pyarrow.array([1]).to_numpy(); print('pandas' in sys.modules)"
    hide = (
        "from srgflow.execute import worker; sys.meta_path.insert(0, worker._HideUnusedModules())"
    )
    assert python(f"import sys; {work}") == ["True"]
    assert python(f"import sys; {hide}; {work}") == ["False"]


def test_a_cached_kernel_loads_from_our_folder_without_numba_s_compiler(tmp_path):
    code = """
import sys, numpy as np
from srgflow.layers.kernels.rings import fill_boxes
boxes = np.empty((1, 4))
fill_boxes(np.array([1.0, 2]), np.array([4.0, 3]), np.array([0, 2]), boxes)
print(*boxes[0], "numba.np.linalg" in sys.modules)
"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path))[-5:] == ["1.0", "3.0", "2.0", "4.0", "True"]
    assert list(tmp_path.glob("srgflow/kernels-*/*fill_boxes/**/*.nbc"))
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == ["1.0", "3.0", "2.0", "4.0", "False"]
