"""Prepares the docstrings for the reference. mkdocs.yml names this file as an extension of Griffe."""

import re

import griffe

# In reStructuredText a term's definition is indented below it. Markdown wants a colon, and blank lines.
_DEFINITION = re.compile(r"^(``.*``)\n    ", re.MULTILINE)
# A type such as {"raise", "fill"} is prose. After a space of no width, Griffe does not rewrite it as Python.
_TYPE = re.compile(r"^([\w*, ]+ : )", re.MULTILINE)


class Reference(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            text = _DEFINITION.sub(r"\n\1\n:   ", obj.docstring.value)
            obj.docstring.value = _TYPE.sub("\\1\N{ZERO WIDTH SPACE}", text)

    def on_class(self, *, cls, **_):
        """A constructor that takes private fields is the library's own, and is not shown."""
        made = cls.members.get("__init__")
        if made and any(each.name.startswith("_") for each in made.parameters):
            cls.del_member("__init__")
