from sofdesign._base.tables import Table, aligned


def test_columns_are_aligned_and_short_rows_are_padded():
    table = Table("", ["plant", "nx", "note"], [["AC1", "5"], ["HF2D5", "4489", "sparse"]])
    assert table.width == 3
    assert aligned(table.rows, right=[1]) == [
        "plant    nx  note",
        "AC1       5",
        "HF2D5  4489  sparse",
    ]
