"""Run the tutorial, and store it with its outputs and nothing of this machine."""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

path = Path(__file__).parents[1] / "tutorial.ipynb"
notebook = nbformat.read(path, as_version=4)
with tempfile.TemporaryDirectory() as folder:
    resources = {"metadata": {"path": folder}}
    NotebookClient(notebook, timeout=600, record_timing=False, resources=resources).execute()
notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"]}
nbformat.write(notebook, path)
