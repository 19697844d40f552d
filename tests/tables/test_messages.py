"""What a table's cells mean is said plainly, and stays the same in look-up."""

import pytest

from surrogate import fit_table
from surrogate.errors import InputError
from surrogate.jobs.lookup import predict_point
from surrogate.tables import read_table


@pytest.mark.parametrize("name", ["RH %", "percent RH"])
@pytest.mark.parametrize("sign", ["%", ""])
def test_a_name_that_says_percent_is_looked_up_in_percent(tmp_path, name, sign):
    (tmp_path / "t.csv").write_text(f"{name},y\n" + "".join(f"{k}{sign},{2 * k}\n" for k in range(8)))
    model = fit_table(tmp_path / "t.csv", ["y"])
    assert [predict_point(model, {name: value})["y"] for value in ("2%", 2)] == pytest.approx([4, 4])


def test_a_fortran_overflow_is_named(tmp_path):
    (tmp_path / "t.txt").write_text("   a    b    y\n 1.0  2.0  3.0\n 2.0  3.0  4.0\n 3.0  4.0*****\n 4.0  5.0  6.0\n")
    with pytest.raises(InputError, match="row 4 has asterisks where a number overflowed"):
        read_table(tmp_path / "t.txt")
