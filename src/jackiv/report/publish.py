"""Write what compares the specifications: the tables, their figure and the page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from jackiv.report import comparison
from jackiv.report.contents import Contents
from jackiv.report.figures.confidence_sets import draw_confidence_sets
from jackiv.report.grid import Grid
from jackiv.report.names import simulation_table
from jackiv.report.page import render
from jackiv.report.simulations.cutoffs import cutoff_grid
from jackiv.storage import write_text


def publish(
    contents: Contents,
    figures: Sequence[str],
    page: str,
    table_files: Sequence[str],
    sets_figure: Sequence[str],
) -> None:
    """`figures` exist already. A table file's name is its key in `all_tables`."""
    if contents.findings:
        draw_confidence_sets(contents.findings, sets_figure)
    tables = all_tables(contents)
    for path in map(Path, table_files):
        grid = tables[path.stem]
        write_text(path, grid.as_csv() if path.suffix == ".csv" else grid.as_latex())
    images = {p.stem: p for p in map(Path, [*figures, *sets_figure]) if p.suffix == ".png"}
    write_text(page, render(contents, tables, images))


def all_tables(contents: Contents) -> dict[str, Grid]:
    tables = {
        "two_step": comparison.answers_grid(contents.findings),
        "table_1": comparison.table_1(contents.findings, contents.config),
        "estimates": comparison.all_estimates_grid(contents.findings),
        "cutoffs": cutoff_grid(contents.critical_values),
    }
    for name, shown in contents.presentations.items():
        for key, grid in shown.grids.items():
            corner = f"{grid.header[0]}{' (synthetic data)' * contents.is_synthetic(name)}".strip()
            tables[simulation_table(name, key)] = replace(grid, header=[corner, *grid.header[1:]])
    return tables
