"""`btm-spark simulate`."""

from typing import Annotated

from typer import Option

from btm_spark.cli import options
from btm_spark.cli.engine import Work, started
from btm_spark.cli.terminal import say


def simulate(
    meters: Annotated[int, Option(metavar="N", help="How many meters.")],
    days: Annotated[int, Option(metavar="D", help="How many days.")],
    output: options.Output,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same utility.")] = 0,
    interval_minutes: Annotated[int, Option(help="The meters' interval.")] = 60,
    meters_per_feeder: Annotated[int, Option(help="About this many on each feeder.")] = 2000,
    battery_share: Annotated[float, Option(help="Of the PV homes, those with a battery.")] = 0.0,
    export_limit_share: Annotated[float, Option(help="Those whose export is limited.")] = 0.0,
    import_only_share: Annotated[float, Option(help="Those whose export is not recorded.")] = 0.0,
    real_battery_share: Annotated[
        float, Option(help="Of the batteries, those that are not ideal.")
    ] = 0.0,
    retrofit_share: Annotated[
        float, Option(help="Of batteries and limits, those that arrive in mid-period.")
    ] = 0.0,
    happening_share: Annotated[
        float, Option(help="Of the meters, those that are exchanged, fail and the like.")
    ] = 0.0,
    distraction_share: Annotated[
        float, Option(help="Of the homes, those with a long holiday, a new car or a tree.")
    ] = 0.0,
    snowfalls: Annotated[int, Option(help="How often snow covers every roof.")] = 0,
    expansion_share: Annotated[
        float, Option(help="Of the hidden systems, those that grow beyond their registration.")
    ] = 0.0,
    kva_per_meter: Annotated[
        float, Option(help="Rate transformers for about this much a meter. 0 gives no ratings.")
    ] = 0.0,
    fault_share: Annotated[
        float, Option(help="Of the meters, those with a wrong scale, sign or clock, and the like.")
    ] = 0.0,
    engine: options.EngineName = None,
) -> None:
    """Write a simulated utility, with the truth about its hidden PV."""
    work = Work(places=[output], more=lambda: meters * days * 1440 // max(interval_minutes, 1))
    with started(engine, work) as (spark, terminal):
        from btm_spark.studies import simulation

        utility = simulation.Utility(
            meters=meters,
            days=days,
            seed=seed,
            interval_minutes=interval_minutes,
            meters_per_feeder=meters_per_feeder,
            battery_share=battery_share,
            export_limit_share=export_limit_share,
            import_only_share=import_only_share,
            real_battery_share=real_battery_share,
            retrofit_share=retrofit_share,
            happening_share=happening_share,
            distraction_share=distraction_share,
            snowfalls=snowfalls,
            expansion_share=expansion_share,
            kva_per_meter=kva_per_meter,
            fault_share=fault_share,
        )
        with terminal("Simulate the utility"):
            simulation.simulate(spark, utility, output)
    say(f"\n{meters:,} simulated meters over {days:,} days are in {output}")
