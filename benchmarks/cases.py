"""Loading a case: a folder with readings.parquet, meters.csv, config.toml and truth.parquet."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from btm_spark import Config, PandasResult, disaggregate_pandas, load_config
from btm_spark.ingest import read_meters
from btm_spark.studies.evaluation import evaluate_locally


@dataclass(frozen=True)
class Case:
    name: str
    config: Config
    readings: pd.DataFrame
    meters: pd.DataFrame
    truth: pd.DataFrame

    @classmethod
    def at(cls, folder: Path) -> "Case":
        config = load_config(folder / "config.toml")
        readings, truth = (pd.read_parquet(folder / f"{n}.parquet") for n in ("readings", "truth"))
        return cls(
            folder.name, config, readings, read_meters(None, folder / "meters.csv", config), truth
        )

    def run(self, **settings) -> PandasResult:
        return disaggregate_pandas(self.readings, self.meters, load_config(self.config, **settings))

    def score(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """The errors, indexed by level."""
        scores = evaluate_locally(estimates, self.meters, self.truth, self.config.interval_minutes)
        return scores.levels.set_index("level")


def cases_in(folder: Path) -> list[Path]:
    found = sorted(path.parent for path in folder.glob("**/truth.parquet"))
    if not found:
        raise SystemExit(f"{folder}: no case here. A case is a folder such as `simulate` writes.")
    return found
