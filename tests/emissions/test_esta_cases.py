import subprocess
import sys

import pytest

from support.command import srgflow

CASES = [
    "example_onroad_ca_4km_txt_simple",
    "example_onroad_ca_4km_ncf_simple",
    "onroad_ca_4km_emfac2017_dpm_ncf_arb",
    "santa_cruz_dpm_txt",
    "two_regions_pmeds_eic3",
]


@pytest.mark.parametrize("case", CASES)
def test_output_agrees_with_estas(reference, reference_tools, tmp_path, monkeypatch, case):
    monkeypatch.chdir(reference / "data" / "esta")
    assert "WARNING" not in srgflow("onroad", f"config/{case}.ini", "-o", tmp_path)
    command = [sys.executable, reference_tools / "compare-onroad", f"expected/{case}", tmp_path]
    compared = subprocess.run(command, capture_output=True, text=True)
    assert compared.stdout == "1 of 1 files agree\n", compared.stderr
