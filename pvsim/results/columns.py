"""The names of the columns of a run with several arrays."""


def column_of(array: str, column: str) -> str:
    """An array's column by the array's name; the first has no name, and the plain columns."""
    return f"{column}_{array}" if array else column
