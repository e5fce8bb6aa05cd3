"""A seeded simulated utility, with the truth about its hidden PV."""

from btm_spark.studies.simulation.folder import simulate
from btm_spark.studies.simulation.tables import Simulated, simulate_locally
from btm_spark.studies.simulation.utility import Utility

__all__ = ["Simulated", "Utility", "simulate", "simulate_locally"]
