"""The sentence for each kind of doubt that the core raises.

A field in braces is one of the doubt's figures, or a phrase of the caller's `Vocabulary` as ``say.name``.
"""

SENTENCES = {
    "other": "{text}",
}
