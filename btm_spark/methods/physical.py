"""The paper's model-based baseline: registered capacity × modelled output."""

import numpy as np

from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.errors import InputError
from btm_spark.methods.base import Method
from btm_spark.methods.records import (
    Exemplars,
    MeterEstimate,
    RegionSample,
    Section,
    SectionEstimate,
    Sky,
    SolarClusters,
)


class Physical(Method):
    name = "physical"
    models_weather = True

    def learn_sky(
        self, sample: RegionSample, span: Span, state: State, clusters: SolarClusters | None
    ) -> Sky:
        # Imported here: pvlib takes a second to load, and no other method needs it.
        from btm_spark.core.solar import modelled_pv_per_kw

        site = self.config.physical
        if self.weather is None or site.latitude is None or site.longitude is None:
            raise InputError(
                "settings: the physical method needs a weather table and a location. "
                "Set weather, latitude and longitude under [physical]."
            )
        per_kw = modelled_pv_per_kw(
            self.weather,
            span.clock,
            site.latitude,
            site.longitude,
            site.tilt_degrees,
            site.azimuth_degrees,
        )
        if np.isnan(per_kw).all():
            raise InputError(
                f"{site.weather or 'weather'}: it covers none of the readings' time. "
                "Give weather for the same days."
            )
        return Sky(per_kw[None], [[]])

    def estimate_section(
        self, section: Section, exemplars: Exemplars, span: Span, state: State
    ) -> SectionEstimate:
        clock = span.clock

        def modelled(registered_kw: float) -> MeterEstimate:
            return MeterEstimate(
                pv=registered_kw * exemplars.sky.solar[0],
                fitted_native=np.full(clock.size, np.nan),
                uncertainty=np.zeros((0, clock.size)),
                capacity=np.full(clock.days, registered_kw),
                solar_mix=np.full((1, clock.days), registered_kw),
                demand_mix=np.zeros((0, clock.days)),
            )

        rows = np.flatnonzero(section.has_pv).tolist()
        return SectionEstimate({row: modelled(section.registered_kw[row]) for row in rows})
