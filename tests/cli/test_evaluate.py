import csv
from html.parser import HTMLParser

import pytest

from mtl_online.offline.report.table import as_text
from tests.subjects import write_subjects

NAMES = ["=1+1", "R&D &lt;b&gt;", "Zoë $x^$ {{ 7 }}"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.texts, self.tags, self.links = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_data(self, text):
        self.texts.append(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]


def test_it_writes_a_table_and_a_self_contained_page_in_which_names_stay_text(cli, tmp_path):
    write_subjects(tmp_path / "lab", NAMES)
    models = ("--model", "mtl-linear", "--model", "csp-lda", "--features", "aligned")
    code, out, _ = cli("evaluate", tmp_path / "lab", *models, "--out", tmp_path / "out")
    assert code == 0
    assert "report.html" in out

    with (tmp_path / "out" / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["subject"] for row in rows} == {"'=1+1", *NAMES[1:]}
    assert len(rows) == 2 * 3 * 4
    untrained = {
        row["model"]: float(row["auc"]) for row in rows if row["calibration_trials"] == "0"
    }
    assert untrained["csp-lda"] == 0.5
    assert untrained["mtl-linear"] > 0.9

    page = Page(tmp_path / "out" / "report.html")
    assert {*NAMES, "Paired permutation tests", "After 10 calibration trials"} <= {*page.texts}
    assert page.tags.count("img") == 3 + 2
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert "script" not in page.tags


def test_one_subject_on_unlabelled_channels_is_enough_for_a_model_with_no_prior(cli, tmp_path):
    (folder,) = write_subjects(tmp_path, ["ann"], n_trials=8)
    flags = ("--channel-names", "a,b,c,d,e,f,g", "--out", tmp_path / "out")
    assert cli("evaluate", folder, "--model", "csp-lda", *flags)[0] == 0
    assert Page(tmp_path / "out" / "report.html").tags.count("img") == 4
    code, _, err = cli("evaluate", folder, "--model", "mtl-csp", *flags)
    assert code == 1
    assert "evaluating mtl-csp needs at least 3" in err


@pytest.mark.parametrize("name", ["=1", "+1", "-1", "@A1", " =1", "\tx"])
def test_a_name_that_a_spreadsheet_would_run_is_quoted(name):
    assert as_text(name) == f"'{name}"
