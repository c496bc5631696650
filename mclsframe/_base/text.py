"""Reading the text files that people save: tables, problem files and method files all come through here."""

import codecs
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from . import validate
from .errors import InputError, IntegrationWarning

FILE_VERSION = 1
MAX_TOML_BYTES = 2**20

# UTF-32 first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel workbook",
    b"\x1f\x8b": "compressed",
    b"\x93NUMPY": "a NumPy array",
    b"PAR1\x15": "a Parquet file",
    b"\xfd7zXZ": "compressed",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"{\\rtf": "rich text",
}
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
# What word processors and web pages put in place of TOML's own characters.
_TYPESET = str.maketrans("“”„‘’−–\u00a0\u2009\u202f\u3000", '"""\'\'--    ')


class Text(NamedTuple):
    """A file's content with "\\n" for every line end. If `guessed`, only its ASCII characters are certain."""

    content: str
    guessed: bool


def decode(data: bytes, path: object, encoding: str | None, formats: str) -> Text:
    """The text of a file. `path` starts a refusal, which says to save it in one of the `formats`."""
    for start, kind in _BINARY.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}, not plain text. Unpack it, or save it as {formats}.")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    guessed = False
    try:
        content = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding: {encoding!r}. Examples: utf-8, cp1250, shift_jis.") from None
    except UnicodeError as error:
        if known:
            raise InputError(f"{path} is not valid {known}: {error}. Save it again as UTF-8.") from None
        content, guessed = (
            re.sub("[\udc80-\udcff]", _as_cp1252, data.decode("utf-8", "surrogateescape")),
            True,
        )
    content = content.rstrip("\0\x1a")
    if "\0" in content:
        raise InputError(f"{path} holds binary data, not plain text. Save it as {formats}.")
    for character in _INVISIBLE:
        content = content.replace(character, "")
    return Text(content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a problem or method file, and check and remove its format version."""
    text = decode(read_bytes(path, MAX_TOML_BYTES), path, None, "TOML")
    table = _parse_toml(text.content, path)
    if text.guessed and not repr(table).isascii():
        message = f"{path} is not UTF-8, and was read as Windows-1252. Its accented letters may be wrong."
        warnings.warn(f"{message} Save it as UTF-8.", IntegrationWarning, stacklevel=2)
    for key in [key for key in table if fold(key) == "version"]:
        version = table.pop(key)
        if isinstance(version, bool) or version not in (FILE_VERSION, str(FILE_VERSION)):
            is_newer = isinstance(version, int) and version > FILE_VERSION
            raise InputError(
                f"{path} has format version {version!r}, and this release reads version {FILE_VERSION}. "
                + ("Upgrade mclsframe." if is_newer else f"Write version = {FILE_VERSION}.")
            )
    return table


def fold(name: str) -> str:
    """A name without what people vary freely: letter case, and spaces, hyphens or underscores."""
    with suppress(UnicodeError):  # Under an ASCII locale, arguments arrive as undecoded bytes.
        name = name.encode("utf-8", "surrogateescape").decode("utf-8")
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def printable(text: str) -> str:
    """With control characters spelt out, so that a file cannot steer the terminal or fake a line."""
    return "".join(
        repr(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cf", "Cs", "Zl", "Zp") else letter
        for letter in text
    )


def on_one_line(text: str) -> str:
    """With a space for each character that cannot be printed."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def respell(name: Any, choices: Iterable[str]) -> Any:
    """The one choice that `name` is another spelling of; otherwise `name` itself."""
    if not isinstance(name, str):
        return name
    matches = {choice for choice in choices if fold(choice) == fold(name)}
    return matches.pop() if len(matches) == 1 else name


def respell_keys(table: Mapping[str, Any], choices: Iterable[str], what: str | None = None) -> dict[str, Any]:
    """The table with its keys respelled. If `what` says what they are, any other key is refused."""
    choices, found = list(choices), dict[str, Any]()
    for written, value in table.items():
        key = respell(written, choices)
        if key in found:
            raise InputError(f"{key} is given twice, once as {written!r}. Remove one.")
        found[validate.choice(what, key, choices) if what else key] = value
    return found


def required_key(table: Mapping[str, Any], key: str) -> Any:
    """The value of a key that a file's table must have."""
    if key not in table:
        raise InputError(f"{key} is missing. Add {key} = ... to it.")
    return table[key]


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """A file of at most `limit` bytes; "-" is standard input."""
    try:
        if path == "-":
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(os.path.expanduser(path), "rb") as file:
                data = None if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if data is None or len(data) > limit:
        raise InputError(f"{path} is larger than {limit // 2**20} MiB, the limit for this kind of file.")
    return data


def _as_cp1252(stray: re.Match[str]) -> str:
    """Byte by byte, since a file that was edited on two systems holds UTF-8 as well."""
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Text that is mostly ASCII has a zero in every other byte."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(min(len(data), 4096) / 4, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _parse_toml(content: str, path: object) -> dict[str, Any]:
    import tomllib

    if fenced := re.fullmatch(r"```\w*(\n.*\n)```", content.strip(), re.DOTALL):  # copied from Markdown
        content = fenced[1]
    try:
        try:
            return tomllib.loads(content)
        except tomllib.TOMLDecodeError:
            plain = content.translate(_TYPESET)
            # Inside a string those characters may be meant, so a file with both kinds is left as it is.
            meant = re.search(r"""["'][^"'\n]*[“”„‘’−–][^"'\n]*["']""", re.sub(r"(?m)^\s*#.*", "", content))
            if plain == content or meant:
                raise
            return tomllib.loads(plain)
    except RecursionError:
        raise InputError(f"{path} nests its brackets too deeply.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = content.split("\n")[int(place[1]) - 1].strip() if place else ""
        shown = f" The line is: {line[:120]}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(line)}{shown}") from None


def _advice(line: str) -> str:
    for pattern, advice in (
        (r"\\", "Write a path with / or between single quotes."),
        (r"[“”„‘’−–]", "Use straight quotes and a plain minus sign."),
        (r"=\s*-?\d+[, ]\d", "Write a number with a decimal point and no commas, as in 0.5 or 16_384."),
        (r"(?<![\w.])\.\d|\d\.(?!\d)", "A decimal point needs a digit on each side."),
        (r"\b(True|False|TRUE|FALSE|Inf|INF)\b", "Write true, false and inf in lower case."),
        (r"=\s*\(|\[\s*\(", "Write a pair in square brackets."),
        (r"=\s*(?!true|false|inf)[A-Za-z]", "Put text between quotes."),
        (r"^\w+\s*:", "Write key = value."),
    ):
        if re.search(pattern, line[:1000]):
            return f" {advice}"
    return ""
