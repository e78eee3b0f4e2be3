import math

import pytest

from tkspec.data import read_cells
from tkspec.errors import TkspecError


def test_cells_are_trimmed_text_with_their_lines(saved):
    grid = read_cells(saved('from; to ;rate\n\n# gut\n"a; b";c;0,5\nc;;\n'))
    assert [(row.line, row.cells) for row in grid.rows] == [
        (1, ("from", "to", "rate")),
        (4, ("a; b", "c", "0,5")),
        (5, ("c", "", "")),
    ]
    assert grid.number(1, 2) == 0.5
    assert math.isnan(grid.number(2, 2))


def test_a_matrix_keeps_its_empty_corner(saved):
    grid = read_cells(saved("\ta\tb\na\t-\t0.5\nb\t2\t\n"))
    assert [row.cells for row in grid.rows] == [("", "a", "b"), ("a", "-", "0.5"), ("b", "2", "")]


def test_a_cell_that_is_no_number_is_underlined(saved):
    with pytest.raises(TkspecError, match="'fast' in column 'rate'") as caught:
        read_cells(saved("from,to,rate\na,b,1\nb, a, fast\n")).number(2, 2, "rate")
    where = caught.value.problems[0].location
    assert (where.line, where.column, where.width) == (3, 7, 4)
