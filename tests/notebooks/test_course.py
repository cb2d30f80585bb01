"""What every notebook has in common."""

import re

import nbformat
import pytest

from neurokit_lib.common.settings import parameters, parameters_cell
from neurokit_lib.report.catalogue import notebooks, reports
from neurokit_lib.report.page import _markdown


@pytest.mark.parametrize("report", reports().values(), ids=reports())
def test_the_parameters_cell_is_the_settings_class(report):
    cells = nbformat.read(report.notebook, as_version=4).cells
    assert [c.source for c in cells if "parameters" in c.metadata.get("tags", ())] == [
        parameters_cell(report.settings_class)
    ]
    assert next(iter(parameters(report.settings_class))) == "source"
    assert not {"format", "report"} & set(parameters(report.settings_class))


@pytest.mark.parametrize("path", notebooks(), ids=lambda path: path.name)
def test_notebooks_are_valid_without_outputs_and_their_equations_typeset(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            page = _markdown(cell.source)
            assert "$" not in page
            assert "<mi>\\" not in page  # a command that the converter does not know


@pytest.mark.parametrize("report", reports().values(), ids=reports())
def test_the_lessons_share_one_layout(report):
    cells = nbformat.read(report.notebook, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert "**Objectives**\n\n1. " in cells[0].source
    assert re.findall(r"(?m)^## (Try it$|1\. )", prose) == ["Try it", "1. "]
    assert prose.count("> **Question.**") >= 3
    assert prose.count("**Exercise.**") == prose.count("<summary>Solution</summary>") >= 3


def test_the_gallery_links_to_every_lesson_with_a_picture():
    (cell,) = nbformat.read(notebooks()[0], as_version=4).cells
    assert re.findall(r'href="(.*?)"', cell.source) == [report.notebook.name for report in reports().values()]
    assert set(re.findall(r'src="attachment:(.*?)"', cell.source)) == set(cell.attachments)
