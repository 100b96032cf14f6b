"""QA, the report and emissions as jobs of the workflow."""

import csv
import shutil

from support.project import ROOT, SRGFLOW, run

ONROAD = ROOT / "config/emissions/onroad"


def test_qa_and_the_report_are_made_on_request_and_kept_current(finished):
    assert finished.jobs_run("qa", "report") == {"qa", "report"}
    assert "GF:100" in (finished.out / "SRGDESC_USA_summary.csv").read_text()
    finished.rows["USA", 255]["name"] = "Renamed"
    assert finished.jobs_run() == {"merge 255", "publish"}
    assert finished.jobs_run("report") == {"report"}
    assert "Renamed" in (finished.out / "report.html").read_text()


def test_a_changed_surrogate_reruns_only_the_sector_that_uses_it(finished):
    (finished.folder / "ff10.csv").write_text(
        "#FORMAT=FF10_NONPOINT\n#COUNTRY=US\n#YEAR=2020\nUS,01001,,,,2102004000,,NOX,8\n"
    )
    sectors = {}
    for sector, code in (("homes", 100), ("mixed", 255)):
        (finished.folder / f"{sector}.txt").write_text(f"0;2102004000;{code}\n")
        sectors[sector] = {"inventories": "ff10.csv", "xref": f"{sector}.txt", "format": "csv"}
    config = [f"allocate={sectors}"]

    def tons(sector):
        rows = list(csv.reader((finished.out / f"emissions/{sector}.csv").read_text().splitlines()))
        return [float(row[-1]) for row in rows[1:]]

    assert finished.jobs_run(config=config) == {"allocate homes", "allocate mixed"}
    assert (tons("homes"), tons("mixed")) == ([2, 6], [5, 3])
    finished.rows["USA", 255]["merge"] = "Roads"
    assert finished.jobs_run(config=config) == {"merge 255", "publish", "allocate mixed"}
    assert tons("mixed") == [8]
    (finished.out / "emissions/homes_balance.csv").unlink()
    finished.rows["USA", 255]["merge"] = "Nothing"
    assert "allocate homes" in finished.jobs_run(config=config, succeeds=False)
    assert "config.allocate.mixed: needs USA_255, which failed." in finished.output


def test_on_road_has_one_job_for_each_date_and_follows_its_surrogates(project, tmp_path):
    folder = shutil.copytree(ONROAD, tmp_path / "onroad", ignore=shutil.ignore_patterns("output"))
    header, *lines = (folder / "surrogates/homes.txt").read_text().splitlines()
    fields = header.split()
    west, south = float(fields[2]), float(fields[3])
    project.grid(" ".join(fields[2:8]), " ".join(["2", *fields[11:]]))
    stated = (
        "+R=6370000",
        "proj=lcc,+lat_1={},+lat_2={},+lon_0={},+lat_0={}".format(*fields[11:14], fields[15]),
    )
    codes = sorted({line.replace(";", " ").split()[1] for line in lines if line[:1].isdigit()})
    boxes = [f"box({west + x},{south},{west + x + 8000},{south + 12000})" for x in (0, 8000)]
    project.layer("counties", boxes, FIPS=codes, stated=stated)
    project.row(340, layer="counties")
    project.row(341, layer="counties")
    ini = folder / "onroad.ini"
    ini.write_text(ini.read_text().replace("homes.txt", "../../project/out/USA_340_NOFILL.txt"))

    def count_dates():
        return project.snakemake(config=[f"onroad={ini}"]).count("(Rule: onroad)")

    assert count_dates() == 2
    assert len(list(folder.glob("output/*/st_4km*"))) == 2
    project.rows["USA", 341]["function"] = "2"
    assert count_dates() == 0
    project.rows["USA", 340]["function"] = "2"
    assert count_dates() == 2


def test_the_example_s_emissions(example):
    options = ["--configfile", "emissions.yaml"]
    output = run([*SRGFLOW, "run", "control.csv", *options], cwd=example.parent)
    # The example's layers reach a little beyond the state, and one county has only slivers.
    assert output.count("WARNING") == 4 and output.count("is outside every region") == 3
    assert (example.parent / "results/emissions/nonpoint.nc").is_file()
    assert len(list(example.parent.glob("emissions/onroad/output/*/st_4km*"))) == 2
