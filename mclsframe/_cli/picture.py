"""`--plot FILE`."""

import os
from pathlib import Path

from .._base.errors import InputError
from .._results.plot import require_matplotlib
from .output import Report

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def check_picture(file: str) -> None:
    """Refuse, before any evaluation is spent, a picture that could not be saved."""
    path = Path(file)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot needs a file that ends in one of {', '.join(_FORMATS)}, not {file!r}.")
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise InputError(f"--plot cannot write {file}. Name a file in a folder that exists and is writable.")
    require_matplotlib()


def save_picture(report: Report, file: str) -> None:
    from matplotlib.figure import Figure

    figure = report.result.plot(output_names=report.outputs, figure=Figure())
    try:
        figure.savefig(file, dpi=130)
    except OSError as error:
        raise InputError(f"--plot cannot write {file}: {error.strerror}.") from None
