"""A first run from Parquet and an update from a CSV export, as small as has settled days."""

from btm_spark.cli import main
from tests.pipeline.utility import ZONE, between, run, simulated, updated

UTILITY = simulated()
HISTORY, NEWS = between(UTILITY.readings, 0, 70), between(UTILITY.readings, 70, 72)


def run_and_update(folder, place, *options, upload=lambda file: None):
    """The inputs are written to `folder`, and read from `place`, where the run goes too."""
    HISTORY.to_parquet(folder / "history", coerce_timestamps="us", index=False)
    NEWS.to_csv(folder / "news.csv", index=False)
    UTILITY.meters.to_csv(folder / "meters.csv", index=False)
    for name in ("history", "news.csv", "meters.csv"):
        upload(folder / name)
    first = ["--readings", f"{place}/history", "--meters", f"{place}/meters.csv"]
    main(
        [
            "run",
            *first,
            "--timezone",
            ZONE,
            "--method",
            "rgvp",
            "--output",
            f"{place}/run",
            *options,
        ]
    )
    (folder / "news.toml").write_text('[readings]\nstamp = "start"')
    news = ["--readings", f"{place}/news.csv", "--config", str(folder / "news.toml")]
    main(["update", *news, "--run", f"{place}/run", *options])


def expected_estimates():
    return updated(run(HISTORY), NEWS).estimates
