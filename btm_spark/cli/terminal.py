"""Stages with their progress, and plain output in which a user's text stays text."""

from __future__ import annotations

import re
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, Self

from rich import box
from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table

from btm_spark.pipeline.engine.progress import Stages

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import SparkSession

console = Console(markup=False, emoji=False, highlight=False)


class Terminal(Stages):
    """Shows each stage while it runs, with Spark's tasks where the session tells of them."""

    def __init__(self) -> None:
        super().__init__()
        self._tracker: Any = None
        self._spinner = Spinner("dots")

    def watching(self, spark: SparkSession) -> Self:
        from btm_spark.pipeline.engine.platform import is_connect

        if not is_connect(spark):
            self._tracker = spark.sparkContext.statusTracker()
        return self

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        live = Live(
            get_renderable=lambda: self._line(name, started),
            console=console,
            transient=True,
            redirect_stderr=False,
        )
        with super().__call__(name), live if console.is_terminal else nullcontext():
            yield
        console.print(f"  {name:<36}{time.perf_counter() - started:6.1f} s", style="dim")

    def _line(self, name: str, started: float) -> Table:
        cells: list[Any] = [self._spinner, f"{name:<35}", f"{time.perf_counter() - started:6.1f} s"]
        ids = self._tracker.getActiveStageIds() if self._tracker else []
        running = [stage for stage in (self._tracker.getStageInfo(each) for each in ids) if stage]
        if running:
            done = sum(stage.numCompletedTasks for stage in running)
            total = sum(stage.numTasks for stage in running)
            cells += [ProgressBar(total, done, width=16), f"{done}/{total} tasks"]
        line = Table.grid(padding=(0, 1))
        line.add_row(*cells)
        return line


def say(text: str = "", style: str | None = None) -> None:
    console.print(_printable(text), style=style, soft_wrap=True)


def show_error(message: str) -> None:
    errors = Console(stderr=True, markup=False, emoji=False, highlight=False)
    errors.print(f"Error: {_printable(message)}", style="red", soft_wrap=True)


def show_table(
    title: str, rows: pd.DataFrame, headers: Mapping[str, str], figures: Collection[str] = ()
) -> None:
    """The columns named in `headers`, under those headers. `figures` are numbers put as text."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for column, header in headers.items():
        numeric = rows[column].dtype.kind in "fiu" or column in figures
        table.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for row in rows[list(headers)].itertuples(index=False):
        table.add_row(*map(_cell, row))
    say(f"\n{title}", "bold")
    console.print(table)


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.1f}"
    return f"{value:,}" if isinstance(value, int) else _printable(str(value))


def _printable(text: str) -> str:
    """An id from a file must not be able to send the terminal commands."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
