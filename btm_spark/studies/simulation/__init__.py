"""A seeded simulated utility, with the truth about its hidden PV."""

from btm_spark.studies.simulation.tables import Simulated, simulate_locally
from btm_spark.studies.simulation.utility import Utility

__all__ = ["Simulated", "Utility", "simulate_locally"]
