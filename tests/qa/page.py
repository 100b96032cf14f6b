"""A report, made by the command and read back without a browser."""

import base64
import html
import io
import json
import re

import numpy as np
from PIL import Image

from srgflow.qa.findings import RegionStatus
from support.command import srgflow


def _words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


class Page:
    def __init__(self, srgdesc, *options):
        self.path, self.maps = srgdesc.with_name("report.html"), srgdesc.with_name("report_maps")
        self.output = srgflow("report", srgdesc, "-o", self.path, *options)
        self.text = self.path.read_text(encoding="utf-8")
        blocks = re.findall(r'<script type="application/json" id="(.*?)">(.*?)</script>', self.text)
        self.data = {name: json.loads(block) for name, block in blocks}
        self.headline = re.search(r'id="verdict".*\s*<h2>(.*?)</h2>', self.text)[1]
        found = re.findall(r'(?s)<div><h3>(.*?)</h3>.*?"cases">(.*?)</div>', self._part("summary"))
        self.findings = {title: _words(cases) for title, cases in found}

    def _part(self, name):
        return re.search(rf'(?s)<(section|article) id="{name}".*?</\1>', self.text)[0]

    def words(self, name):
        """The text of a section, or of a surrogate's record."""
        return _words(self._part(name))

    def states(self, position=0):
        regions = self.data["shared"]["labels"]["USA"]["regions"]
        pairs = zip(regions, self.data[f"details-{position}"]["status"], strict=True)
        return {int(code): RegionStatus(status).name for code, status in pairs}

    def _figure(self, position, view):
        record = self._part(f"record-{position}")
        return re.search(rf'(?s)<figure data-view="{view or ""}.*?</figure>', record)[0]

    def classes(self, position=0, view="fraction"):
        data = re.search(r'base64,(.*?)"', self._figure(position, view))[1]
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(data))))

    def first_map(self, position=0):
        """Its caption, and for each coloured (column, row): "filled", or its class's bounds."""
        figure, classes = self._figure(position, None), self.classes(position, None)
        labels = re.findall("<span>(.*?)</span>", figure)
        n_filled = 3 * ("gap-filled" in labels)
        breaks = [float(t.replace("k", "e3").replace("M", "e6")) for t in labels[bool(n_filled) :]]
        meanings = [*["filled"] * n_filled, *zip([0, *breaks], [*breaks, np.inf], strict=True)]
        cells = {
            (column + 1, len(classes) - row): meanings[classes[row, column] - 1]
            for row, column in np.argwhere(classes).tolist()
        }
        return _words(re.search('"caption">(.*?)<', figure)[1]), cells
