"""Finding the column that the study names, under a heading of any number of rows."""

from collections.abc import Sequence

from plimsoll.data_contracts.choices import Term, to_paste
from plimsoll.data_contracts.readers.grid import Grid, Line, as_text, distinct, tidy_name
from plimsoll.data_contracts.readers.headers import folded, spellings, unmarked
from plimsoll.data_contracts.readers.reading import listed
from plimsoll.errors import InputError, suggest


def heading_paths(lines: Sequence[Line]) -> list[list[str]]:
    """Each column's headings from the top down, with those that span it from the left."""
    paths: list[list[str]] = [[] for _ in lines[0]] if lines else []
    for row, line in enumerate(lines):
        above, spanning = [list(path) for path in paths], ""
        for at, cell in enumerate(line):
            is_spanned = (
                at and above[at] == above[at - 1] and any(lower[at] for lower in lines[row + 1 :])
            )
            spanning = tidy_name(cell) or (spanning if is_spanned else "")
            paths[at] += [spanning] * bool(spanning)
    return paths


def columns_headed(name: str, headers: Sequence[str], paths: Sequence[list[str]]) -> list[int]:
    """The columns that the name fits best. A heading that spans several fits them all."""
    wanted = folded(name)

    def joined(path: list[str], stops: Sequence[int]) -> set[str]:
        return {folded(" ".join(path[start:stop])) for stop in stops for start in range(stop)}

    fits = (
        (header == name for header in headers),
        (folded(header) == wanted for header in headers),
        (wanted in joined(path, [len(path)]) for path in paths),
        (wanted in joined(path, range(len(path))) for path in paths),
        (wanted in spellings(unmarked(header)) for header in headers),
    )
    found = ([at for at, fit in enumerate(tier) if fit] for tier in fits)
    return next(filter(None, found), [])


def find_column(
    term: Term, ours: str, headers: Sequence[str], paths: Sequence[list[str]], grid: Grid
) -> int:
    """The position of the one column that `columns` or `items` gives for `ours`."""
    letters = [grid.letter(at) for at in range(len(grid.places) or len(headers))]
    if isinstance(term, dict):
        if term["at"] not in letters:
            side = "row" if grid.turned else "column"
            raise InputError(
                f"`{ours}` is to be read from {side} {term['at']}, which is blank. The file's "
                f"{side}s run from {letters[0]} to {letters[-1]}."
            )
        return letters.index(term["at"])
    found = [at for at in columns_headed(term, headers, paths) if at < len(letters)]
    if len(found) > 1:
        alike = listed(f"{letters[at]} ({headers[at]})" for at in found)
        raise InputError(
            f"'{term}' heads several columns: {alike}. Give `{ours}` by its letter, such as "
            f'`{{ at = "{letters[found[-1]]}" }}`.'
        )
    if not found:
        raise InputError(f"no column is headed '{term}'. {_elsewhere(term, headers, grid)}")
    return found[0]


def _elsewhere(name: str, headers: Sequence[str], grid: Grid) -> str:
    """The key that reads a name which stands in a column's cells; or else the nearest header."""
    for at, cells in enumerate(grid.columns[:30]):
        codes, found = distinct(as_text(cells[:20_000]))
        for code, text in enumerate(found.to_pylist()):
            if folded(name) in spellings(text):
                if (codes == code).sum() == 1 and not grid.turned:
                    key = to_paste(transpose=True)
                    return f"It heads a row: if the table lies on its side, set {key}."
                key = to_paste(items=headers[at] or {"at": grid.letter(at)})
                return f"It stands in a column's cells: set {key}."
    return suggest(name, filter(None, headers))
