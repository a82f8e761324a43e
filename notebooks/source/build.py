"""Makes the students' notebooks from their sources, and runs them: python notebooks/source/build.py [NAME ...]"""

import base64
import io
import os
import sys

import nbformat
from nbclient import NotebookClient
from PIL import Image

from opflab.teaching.sources import NOTEBOOKS, blanked, cells_of, names

WIDGET = "application/vnd.jupyter.widget-view+json"


def smaller(png: str) -> str:
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB").quantize(255, dither=Image.Dither.NONE)
    image.save(content := io.BytesIO(), "png", optimize=True)
    return base64.b64encode(content.getvalue()).decode()


def build(name: str) -> None:
    new = {"code": nbformat.v4.new_code_cell, "markdown": nbformat.v4.new_markdown_cell}
    cells = [new[kind](blanked(source), id=f"cell-{n}") for n, (kind, source) in enumerate(cells_of(name))]
    cells[1].metadata.jupyter = {"source_hidden": True}  # the set-up cell
    notebook = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(notebook, timeout=60, record_timing=False, store_widget_state=False, coalesce_streams=True).execute()
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    for data in (output["data"] for cell in cells for output in cell.get("outputs", ()) if "data" in output):
        data.pop(WIDGET, None)  # it would be dead without its kernel; the still picture stays
        if "image/png" in data:
            data["image/png"] = smaller(data["image/png"])
    nbformat.write(notebook, NOTEBOOKS / f"{name}.ipynb")


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"  # a line of progress is no output to keep
    for name in names():
        if not sys.argv[1:] or name.startswith(tuple(sys.argv[1:])):
            build(name)
