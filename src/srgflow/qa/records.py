"""What a run and `verify` left in a set's folder: warnings, faults and the second opinion."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from srgflow.errors import SrgflowError
from srgflow.logs import ERROR_PREFIX, WARNING_PREFIX, read_log
from srgflow.qa.headers import Header
from srgflow.surrogates.files.metadata import RECIPE_KEY
from srgflow.text.tables import Row, read_table

log = logging.getLogger(__name__)


@dataclass
class RunRecords:
    """`verified` holds the rows of verify.csv by file name and recipe."""

    has_log: bool = False
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    verified: dict[tuple[str, str], Row] = field(default_factory=dict)

    def verification(self, header: Header) -> Row | None:
        """What `verify` found, unless the file has been made again since."""
        return self.verified.get((header.entry.path.name, header.text(RECIPE_KEY)))


def read_run_records(folders: Iterable[Path]) -> RunRecords:
    records = RunRecords()
    for folder in dict.fromkeys(folders):
        plan_log, table = folder / "logs" / "plan.log", folder / "verify.csv"
        records.has_log |= plan_log.is_file()
        lines = "\n".join(read_log(plan_log))
        for prefix, found in ((WARNING_PREFIX, records.warnings), (ERROR_PREFIX, records.errors)):
            texts = re.findall(rf"(?m)^{prefix}(.*(?:\n  .*)*)", lines)
            found += [" ".join(text.split()) for text in texts]
        try:
            rows = read_table(table, ("FILE", "RECIPE", "RESULT")) if table.is_file() else []
        except SrgflowError as error:
            log.warning("The result of verify is left out: %s", error)
            continue
        rows = [row for row in rows if row["RESULT"].lower() != "not checked"]
        records.verified |= {(Path(r["FILE"]).name, r["RECIPE"]): r for r in rows if r["RECIPE"]}
    return records


def has_passed(row: Row) -> bool:
    return row["RESULT"].lower() == "passed"
