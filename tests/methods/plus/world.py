"""A small planted world, and the five functions run on it in the order that a job uses."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from btm_spark.core.clock import Clock
from btm_spark.core.gaps import fill_gaps
from btm_spark.methods import plus
from btm_spark.methods.records import MeterSeries, RegionSample, Section, SectionEstimate, Sky

FIRST_DAY = 19_800  # in March
HIDDEN, PLAIN = 6, 6


@dataclass
class World:
    """The first `HIDDEN` homes are listed as having PV. Two homes share a transformer."""

    clock: Clock
    generation: np.ndarray  # of the metered systems
    demand: np.ndarray
    pv: np.ndarray
    sun: np.ndarray  # a typical roof of 1 kW
    ids: list

    @property
    def net(self):
        return self.demand - self.pv

    def slot(self, day):
        return day * self.clock.slots_per_day

    def days(self, start, stop):
        part = slice(self.slot(start), self.slot(stop))
        clock = replace(self.clock, first_day=self.clock.first_day + start, days=stop - start)
        arrays = (self.generation, self.demand, self.pv, self.sun)
        return World(clock, *(array[..., part] for array in arrays), self.ids)

    def homes(self, rows):
        ids = [self.ids[row] for row in rows]
        return replace(self, demand=self.demand[rows], pv=self.pv[rows], ids=ids)


def plant(days=120, minutes=60, systems=5, latitude=40, noon=12, cloudiness=1.0, seed=0):
    rng = np.random.default_rng(seed)
    clock = Clock(FIRST_DAY, days, minutes, "UTC")
    day = FIRST_DAY + (np.arange(clock.size) + 0.5) / clock.slots_per_day
    hour = (day % 1 * 24 + 12 - noon) % 24

    def noise(hours):
        series = gaussian_filter1d(rng.normal(size=clock.size), hours / clock.interval_hours)
        return series / series.std()

    def height(turn):
        declination = np.radians(-23.4 * np.cos(2 * np.pi * (day + 10) / 365.25))
        place, angle = np.radians(latitude), np.radians(15 * (hour - 12 + turn))
        sine = np.sin(place) * np.sin(declination)
        return np.maximum(sine + np.cos(place) * np.cos(declination) * np.cos(angle), 0)

    weather = noise(10) + 0.8 * noise(0.6)

    def roof():
        cloud = cloudiness * 0.8 / (1 + np.exp(1 - 2 * (weather + 0.2 * noise(0.6))))
        facing = height(rng.uniform(-1, 1)) * np.minimum(5 * height(0), 1)
        return (0.3 * height(0) + 0.7 * facing) * (1 - cloud)

    def home():
        routine = 0.1 + np.exp(-((hour - 19) ** 2) / 8) + 0.5 * np.exp(-((hour - 8) ** 2) / 6)
        appliances = np.maximum(noise(0.6) + routine - 0.5, 0)
        return rng.uniform(0.2, 0.4) * (1 + 0.1 * noise(0.5)) + appliances * rng.uniform(0.5, 1)

    pv = np.zeros((HIDDEN + PLAIN, clock.size))
    pv[:HIDDEN] = [rng.uniform(3, 5) * roof() for _ in range(HIDDEN)]
    demand = np.array([home() for _ in pv])
    sun = roof()
    generation = np.array([rng.uniform(3, 6) * roof() for _ in range(systems)])
    ids = [f"pv{i}" for i in range(HIDDEN)] + [f"home{i}" for i in range(PLAIN)]
    return World(clock, generation.reshape(systems, clock.size), demand, pv, sun, ids)


def sample_of(world):
    listed = np.char.startswith(world.ids, "pv")
    ids, systems = np.array(world.ids), [f"system{i}" for i in range(len(world.generation))]
    return RegionSample(
        MeterSeries(systems, world.generation),
        MeterSeries(systems, np.full(world.generation.shape, np.nan)),
        MeterSeries(ids[~listed].tolist(), world.net[~listed]),
        MeterSeries(ids[listed].tolist(), world.net[listed]),
    )


@dataclass
class Run:
    sky: Sky
    estimate: SectionEstimate
    pv: np.ndarray  # a row for every home
    demand: np.ndarray
    onsets: dict  # by row

    def each(self, name):
        """A field of the estimates, with a row for each meter with hidden PV."""
        return np.array([getattr(meter, name) for meter in self.estimate.meters.values()])

    def changes(self, transformer_id=None):
        """Those of a transformer, or of the whole section."""
        groups = [each for each in self.estimate.changes if not each.meter_id]
        return [each for each in groups if each.transformer_id == transformer_id]


def run(world, earlier=None, checkpoint=None, registered_kw=np.nan):
    clock = world.clock
    checkpoint = max(clock.days - 7, 0) if checkpoint is None else checkpoint
    state = earlier and earlier.estimate.state
    sky = plus.learn_sky(sample_of(world), clock, checkpoint, earlier and earlier.sky.state)
    observed, listed = np.isfinite(world.net), np.char.startswith(world.ids, "pv")
    net, _ = fill_gaps(world.net, clock, checkpoint)
    names = [f"{each[:-1]}-T{int(each[-1]) // 2}" for each in world.ids]
    transformers, index = np.unique(names, return_inverse=True)
    section = Section(
        world.ids,
        net,
        observed,
        listed,
        index,
        transformers.tolist(),
        np.full(len(net), registered_kw),
        np.zeros(len(net), int),
    )
    onsets = plus.find_onsets(section, sky, clock, checkpoint, state)[0] if len(sky.solar) else {}
    clean = net[[row for row in np.flatnonzero(~listed) if row not in onsets]]
    demand = clean.mean(axis=0, keepdims=True) if len(clean) else clean
    estimate = plus.estimate_section(section, demand, sky, clock, checkpoint, state)
    pv = np.zeros(net.shape)
    for row, meter in estimate.meters.items():
        pv[row] = meter.pv
    return Run(sky, estimate, pv, demand, onsets)


def update_daily(world, start, alter=lambda part, day: part):
    """A run up to day `start`, then a day at a time. Gives the stored PV and changes."""
    latest = run(world.days(0, start))
    pv = np.zeros(world.clock.size)
    pv[: world.slot(start)] = latest.pv.sum(axis=0)
    changes = latest.estimate.changes
    for day in range(start, world.clock.days):
        latest = run(alter(world.days(day - 7, day + 1), day), latest)
        pv[world.slot(day - 7) : world.slot(day + 1)] = latest.pv.sum(axis=0)
        changes = [each for each in changes if each.detected_day < FIRST_DAY + day - 7]
        changes += [c for c in latest.estimate.changes if c.detected_day >= FIRST_DAY + day - 7]
    return pv, changes


def error(estimate, truth):
    """Σ|error| / Σ truth of the sum of the rows, in %."""
    estimate, truth = np.atleast_2d(estimate).sum(axis=0), np.atleast_2d(truth).sum(axis=0)
    return 100 * np.abs(estimate - truth).sum() / truth.sum()
