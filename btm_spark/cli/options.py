"""Options that several commands share."""

from typing import Annotated, get_args

from typer import Option

from btm_spark.cli.engine import Engine
from btm_spark.config.settings import MethodName

Readings = Annotated[
    list[str],
    Option(metavar="PATH", help="Readings: a file, folder, glob or table:NAME. May be repeated."),
]
Meters = Annotated[
    str, Option(metavar="PATH", help="The meters table: CSV, xlsx, Parquet or table:NAME.")
]
Output = Annotated[str, Option(metavar="DIR", help="The folder to write.")]
StoredRun = Annotated[str, Option("--run", metavar="DIR", help="The --output of a finished run.")]
ConfigFile = Annotated[str | None, Option("--config", metavar="FILE", help="Settings, as TOML.")]
Method = Annotated[
    str | None,
    Option(
        metavar="NAME", help=f"One of {', '.join(get_args(MethodName))}. The first is the default."
    ),
]
Timezone = Annotated[
    str | None, Option(metavar="TZ", help="An IANA zone, such as America/Chicago.")
]
Publish = Annotated[
    str | None, Option(metavar="SCHEMA", help="Also write the tables to this catalog schema.")
]
EngineName = Annotated[
    Engine | None,
    Option(
        metavar="NAME",
        help="spark or local. By default local, unless the work is large or only Spark can reach it.",
    ),
]
