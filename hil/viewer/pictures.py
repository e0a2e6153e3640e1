"""Saving what the window shows."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer
from PySide6.QtWidgets import QWidget

from dsp.errors import InputError
from hil.present.plot import Plot
from hil.util.durable import replacing

FILTERS = {
    "The window (*.png)": "png",
    "The plots, for print (*.pdf)": "pdf",
    "The plots, for print (*.svg)": "svg",
}


def picture_format(path: Path) -> str:
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in FILTERS.values():
        raise InputError(f"{path}: a picture's name ends in .png, .pdf or .svg")
    return suffix


def save_picture(window: QWidget, plots: Sequence[Plot], path: Path) -> None:
    """PNG is the window as it is; PDF and SVG are `plots`, drawn as in a report."""
    file_format = picture_format(path)
    if file_format == "png":
        buffer = QBuffer()
        window.grab().save(buffer, "PNG")
        content = bytes(buffer.data().data())
    elif plots:
        from hil.present.figures import render

        content = render(plots, [file_format])[file_format]
    else:
        raise InputError("there is no plot to save")
    with replacing(path) as draft:
        draft.write_bytes(content)
