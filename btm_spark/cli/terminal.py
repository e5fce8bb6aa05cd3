"""Stages with their progress, and plain output in which a user's text stays text."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from threading import Event, Thread
from typing import TYPE_CHECKING, Any, Self

from rich import box
from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table

from btm_spark.cli.task_progress import Pace, Tasks, running_tasks
from btm_spark.engine.progress import Stages

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import SparkSession

console = Console(markup=False, emoji=False, highlight=False)

_LOOK_SECONDS, _LOG_SECONDS = 0.25, 30.0


class Terminal(Stages):
    """Shows each stage while it runs, with Spark's tasks where the session tells of them."""

    def __init__(self) -> None:
        super().__init__()
        self._spark: SparkSession | None = None
        self._spinner = Spinner("dots")

    def watching(self, spark: SparkSession) -> Self:
        self._spark = spark
        return self

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        started, ended = time.perf_counter(), Event()
        with super().__call__(name), running_tasks(self._spark) as tasks:
            show = self._animate if console.is_terminal else self._log
            watcher = Thread(target=show, args=[name, _watched(tasks, ended)], daemon=True)
            watcher.start()
            try:
                yield
            finally:
                ended.set()
                watcher.join()
        console.print(f"  {name:<36}{time.perf_counter() - started:6.1f} s", style="dim")

    def note(self, text: str) -> None:
        say(f"  {text}")

    def _animate(self, name: str, moments: Iterator[tuple[float, Pace]]) -> None:
        with Live(
            console=console, auto_refresh=False, transient=True, redirect_stderr=False
        ) as live:
            for seconds, pace in moments:
                cells: list[Any] = [self._spinner, f"{name:<35}", f"{seconds:6.1f} s"]
                if pace.tasks.total:
                    bar = ProgressBar(pace.tasks.total, pace.tasks.done, width=8)
                    cells += [bar, pace.describe(seconds)]
                line = Table.grid(padding=(0, 1))
                line.add_row(*cells)
                live.update(line, refresh=True)

    def _log(self, name: str, moments: Iterator[tuple[float, Pace]]) -> None:
        due = _LOG_SECONDS
        for seconds, pace in moments:
            if seconds >= due:
                due += _LOG_SECONDS
                say(f"  {name:<36}{seconds:6.0f} s so far  {pace.describe(seconds)}".rstrip())


def _watched(tasks: Callable[[], Tasks], ended: Event) -> Iterator[tuple[float, Pace]]:
    """The seconds so far and the pace, again and again until the stage ends."""
    started, pace = time.perf_counter(), Pace()
    while not ended.wait(_LOOK_SECONDS if console.is_terminal else 4 * _LOOK_SECONDS):
        seconds = time.perf_counter() - started
        with suppress(Exception):  # if Spark has gone, the job itself will say so
            pace.see(tasks(), seconds)
        yield seconds, pace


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
