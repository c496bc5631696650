"""Tables that the library hands out."""

import csv
import os
import re
from collections.abc import Container
from typing import TextIO

from .._base.errors import InputError
from .._base.types import Array

# Where a spreadsheet would see a formula start: in a cell, or in what it takes for one if it splits the line
# at semicolons or tabs. Some also take the full-width forms of the signs.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


class Table(dict[str, Array]):
    """Columns of one length, by name. `pandas.DataFrame` and `polars.DataFrame` take it as it is."""

    def write_csv(self, file: str | os.PathLike[str] | TextIO) -> None:
        """Write to a path, as UTF-8, or to an open text file.

        Numbers keep every digit. Text is put on one line, and gets an apostrophe wherever a spreadsheet
        would take it for a formula.
        """
        if not isinstance(file, str | os.PathLike):
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(_cell, self))
            rows = zip(*(column.tolist() for column in self.values()), strict=True)
            writer.writerows(map(_cell, row) for row in rows)
            return
        path = os.path.expanduser(file)
        try:
            if _is_database(path):
                raise InputError(
                    f"{file} is a checkpoint or another database. Write the table to a new file."
                )
            with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as opened:
                self.write_csv(opened)
        except OSError as error:
            raise InputError(f"Cannot write {file}: {error.strerror}.") from None


def free_name(name: str, taken: Container[str]) -> str:
    """A column's name, with underscores after it if an input has that name."""
    return free_name(f"{name}_", taken) if name in taken else name


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return repr(value)
    return _FORMULA.sub(r"\1'", re.sub(r"[\x00-\x1f\x85\u2028\u2029]+", " ", value))


def _is_database(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(16) == b"SQLite format 3\0"
