"""Data for the records that earlier releases, and plugins written for them, made with words alone."""


def kind_of_outcome(outcome: str) -> str:
    """The kind of a candidate's outcome, which by the documented format is what precedes the colon."""
    return str(outcome).partition(":")[0]
