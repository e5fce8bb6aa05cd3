"""The method's tuning: one frozen record, apart from the users' settings.

The values were chosen on the measured cases, unless a comment derives them. One marked (stored) sets
the shape of a stored array, so changing it takes a migration. The parts are named tuples because
compiled loops can read those as constants.
"""

from typing import NamedTuple


class _Cleaning(NamedTuple):  # sky/cleaning.py and sky/members.py: the metered systems
    peak_quantile: float = 0.995  # of the producing slots; clear of spikes
    standby_quantile: float = 0.2  # of all slots, which falls in the night
    most_standby: float = 0.1  # of the peak; a channel that reads more at night is not solar
    spike_peaks: int = 4  # a winter's peak may be passed twice over in summer
    silent_hours: float = 0.005  # at the peak; a day with less energy made nothing
    least_present: float = 0.75  # of a day's slots, for silence not to be a gap
    daylight_hours: float = 0.05  # at the peak; if the others made this much, there was light
    snow_systems: int = 3  # this many that all show nothing are under snow, not dead,
    snow_hours: float = 0.7  # if the exporters show fewer hours at the peak than this
    failing: float = 0.4  # a system that gives under this share of its usual yield is failing,
    fair_day_hours: int = 1  # on a day with this many hours at the peak
    yield_days: float = 30.0  # long, so that a fault does not soon become the usual yield
    reported_days: int = 3  # dead for fewer days than this may be a local cloud
    long_silence_days: int = 45  # longer than a feed's outage or a repair
    most_experts: int = 16  # systems that are each an exemplar; the game's cost is quadratic
    clusters: int = 12  # for more systems than that
    trial_days: int = 5  # of a newcomer's production, so that one cloud cannot set its scale
    least_similarity: float = 0.7  # of a newcomer to the sky; the day's shape alone gives more


class _Sky(NamedTuple):  # the rest of sky/, and region.py. Power is in the exemplars' peak
    season_days: float = 15.0  # averages the clouds out, but follows the sun
    cloud_days: float = 7.0  # cloud is what departs from the mean over this long
    twilight: float = 0.01  # a time of day that is usually below it is night
    least_night: float = 0.15  # of a day: under the midnight sun, the darkest hours serve
    clear_power: int = 4  # a mean of this power of the sun is near the clearest days'
    clear_days: float = 10.0  # the reach of that mean
    clear_gain: float = 1.15  # which is still a little low
    least_clear: float = 1e-3  # so that clearness falls to 0 at dusk
    dark: float = 0.002  # a time of day that is usually below it needs no filling
    dim: float = 0.02  # a ratio to less sun is mostly noise
    fill_ratios: tuple[float, float] = (0.5, 2)  # the bounds of a filled system's, to the others
    longest_bridge_hours: int = 3  # the clouds either side say little of a longer gap
    gain_days: float = 20.0  # exports are matched to metered PV over this long, to avoid a step
    lean: float = 1.0  # how far the made-up roofs depart from the mean; 1 keeps them positive
    turn_width: float = 1.5  # deviations of the day's sun, over which a west roof's gain levels off
    wide_curve: float = 0.3  # a wide day's gain is a parabola in that time: its steepness,
    wide_crossing: float = 0.7  # the square at which it is zero,
    most_wide: float = 0.8  # and a cap that keeps the narrow day positive
    blur_hours: float = 2.0  # how much earlier or later a roof some way off meets a cloud
    smoothing: tuple[float, ...] = (0.25, 0.5, 0.25)  # over slots, as a few roofs are noisy
    steady_spread: float = 0.02  # one more roof's deviation under any sky, over the clear sky
    broken_variance: float = 0.08  # and its variance, which peaks under broken cloud
    least_spread: float = 0.03  # a deviation relative to the output, however well the roofs agree
    least_variance: float = 1e-5  # likewise, in any sun
    large_roof_quantile: float = 0.9  # of metered peaks; a larger system counts as several


class _Exports(NamedTuple):  # sky/exports/: the sun from exporting meters
    lacking_hours: int = 3  # the joint fit is worth its time if metered PV lacks this long
    lacking_sun: float = 0.1  # in this much sun
    weather_similarity: float = 0.85  # to the meters' sun; a clock that is hours out gives less
    limit_days: float = 20.0  # over which an export limit is learned
    best_days_power: int = 8  # days count by their highest export to this power
    at_limit: float = 0.02  # of the limit; an inverter holds it about this closely
    good_day: float = 0.5  # of the limit, for a day's highest export to count
    limited_hours: float = 1.0  # a free meter is at its highest for less of a good day
    enough_free: int = 2  # with fewer free exporters, the limited ones are needed
    envelope_quantile: float = 0.75  # demand only hides PV, so the highest are nearest the truth
    season_days: float = 15.0  # over which each time of day is learned
    sunny: float = 0.03  # of the most frequent export: what a sunny time of day has over the night
    floor_rank: int = 3  # the base load is a third of the way up a night's readings
    least_exporting: float = 0.01  # of the slots, for a meter to be a proxy of the sun
    least_importing: float = 0.2  # of its readings, likewise
    real_export: float = 0.05  # of the mean |net|; an inverter that holds zero lets less slip out
    arc_sun: tuple[float, float] = (0.2, 0.3)  # of noon's: an hour starts to count, counts fully
    air_power: float = 1.15  # the air dims a low sun, which rounds the arc's feet
    arc_dark: float = 0.005  # of the day's highest
    link_days: float = 90.0  # over which a meter's share of the common demand is learned
    busiest: float = 0.9  # the quantile at which homes without PV are capped, so that none leads
    night_tails: float = 3.0  # degrees of freedom, by which a night's departures are discounted
    floor_quantiles: tuple[float, float] = (0.05, 0.2)  # low, or demand would pass for sun
    at_zero: float = 0.03  # of the mean |net|; readings this near to zero may be held there
    variance_factor: float = 3.0  # on the fit's own, since it takes meters and hours as independent
    one_proxy_error: float = 0.2  # a lasting share of the sun, which falls with more proxies
    least_error: float = 0.05  # and one that does not


class _JointFit(NamedTuple):  # sky/exports/joint_fit.py and clearness.py
    passes: int = 5  # each takes about 0.15 s for an hourly year of 30 meters
    guess_error: float = 0.03  # of the clear sky; enough to reach the grid's nearest values
    roof_days: float = 45.0  # a meter's PV moves only with the season
    neighbour_share: float = 0.25  # of an hour's demand levels, lent by each neighbouring hour
    unseen_levels: float = 0.02  # the share kept for levels of demand that have not been seen
    unseen_clearness: float = 1e-3  # and for each clearness
    turn_pull: float = 0.1  # towards the other roofs' orientation, as a precision
    least_capacity: float = 0.01  # of the first guess, so that a failed roof can come back
    scatters: tuple[float, float] = (0.2, 10)  # bounds, so that no roof is taken for the sky
    level_width: float = 0.5  # of its height; only the floor is sharp, so sun is not less demand
    steady_spread: float = 0.02  # one roof's deviation under any sky, relative to the clear sky
    sunny_spread: float = 0.04  # one in proportion to the sun
    broken_variance: float = 0.02  # and a variance that peaks under broken cloud
    stray: float = 1e-3  # the density of a reading that nothing explains
    step: float = 0.15  # the clearness's usual move in an hour
    jump: float = 0.1  # the chance that it moves to anywhere instead
    negligible: float = 0.01  # a clearness that is less likely teaches nothing


class _Demand(NamedTuple):  # fit/demand.py. Power is in the meter's mean |net|, here and below
    resting: float = 0.25  # the share of daylight hours in which demand rests on its floor
    least_variance: float = 0.02**2  # or a vacant home's weeks would outweigh all the others
    scatter_days: float = 30.0  # a scatter takes more days to learn than a level
    floor_days: float = 10.0  # the base load moves with the weather
    floor_quantiles: tuple[float, float] = (0.2, 0.35)  # of a night: the floor, and its width
    floor_error: float = 0.1  # the share by which the day's base load differs from the night's
    least_floor_error: float = 0.01  # and by this much at least
    local_sun: int = 2  # on PV's variance, or the floor would chase sun on this roof alone
    below_floor: float = 0.1  # a reading below the floor is discounted this much less
    correction_trust: float = 0.5  # of the variance that it should remove; its density is rough
    correction_error: float = 0.25  # its own variance, as a share of its square


class _Fit(NamedTuple):  # the rest of fit/
    full_history_days: int = 90  # with less, clouds may match demand by chance, so the floor leads
    least_history_days: int = 7  # less counts as this much, which bounds the passes
    balanced: float = 0.02  # net this small counts as zero,
    sunny: float = 0.1  # in this much sun; in less, net may well pass through zero
    least_usual: float = 1e-3  # of the peak; it keeps a ratio of two suns finite at dusk
    most_ratio: float = 3.0  # and this bounds it
    round_days: int = 21  # each costs a solve, and the mixture moves only with the season
    memory_days: float = 45.0  # averages demand out, but follows the season
    kept_at_restart: float = 0.02  # about a day's evidence, which matters until there is more
    even_pull: float = 10.0  # towards equal weights on the exemplars, as a precision
    least_pulled_capacity: float = 0.05  # the pull is over capacity², and must stay finite
    floor_weight: float = 0.25  # the floor's error is much the same all day and every day
    spare_capacity: float = 0.01  # gives a meter without PV a shape, and a capacity to divide by
    cloud_ridge: float = 0.1  # in squared peaks; shrinks a guess from hardly any cloud
    sun_ridge: float = 1e-3  # likewise, from a day with hardly any sun
    quiet_quantile: float = 0.8  # demand hides PV, so what shows the most is nearest the truth
    later_passes: int = 2  # with a full history; the passes are most of the method's cost
    overshoot: float = 0.6  # reweighting creeps, so going further than it asks saves passes
    creeping_ratios: tuple[float, float] = (0.5, 2)  # of new capacity to old
    fade_power: int = 2  # old losses count by the old exemplars' share of the new, to this power
    most_roofs: int = 3  # that a large system is the average of; it is still in one place


class _Priors(NamedTuple):  # fit/priors.py. Deviations are of the logarithm
    ac_per_dc: float = 0.8  # the usual peak over the nameplate, after heat, inverter and wiring
    register_deviation: float = 0.15  # orientation and shade; the tails allow for a stale entry
    neighbours_deviation: float = 0.45  # between systems in one street
    neighbours_prior: int = 2  # that counts as this many more neighbours
    peak_per_demand: float = 3.0  # a system is commonly sized to this many times the mean demand
    demand_deviation: float = 0.7  # about that size
    tails: float = 4.0  # degrees of freedom
    confounded: float = 0.1  # of daytime demand: the cooling and lighting that pass for capacity
    in_the_interval: float = 0.06  # of capacity: a common home's part of that, already in eq. 19


class _Interval(NamedTuple):  # fit/uncertainty.py and calibration.py
    cloud: float = 0.35  # a roof's error has this share of the variance that the spread implies,
    orientation: float = 0.2  # this share of the made-up roofs' departure from the mean,
    shade: float = 0.085  # and this share of capacity in full sun
    bias: float = 0.02  # what is left of the energy's error however many systems are metered
    unread: float = 0.2  # of PV, on a day without readings: nothing shows that it still works
    most_trials: int = 10  # each is a whole fit, on the driver
    least_trial_hours: int = 50  # of daylight, to place a 90th percentile
    widths: tuple[float, float] = (0.25, 4)  # bounds, so that one odd system cannot set the width
    daylight: float = 0.01  # of a system's peak; coverage is counted above it
    bright: float = 0.1  # of the peak; above it, standby power hardly distorts a system's scale
    least_net_share: float = 0.5  # of the slots, for a system's own net channel to serve
    common_size: float = 0.5  # systems commonly meet about half of a home's energy
    prior_trials_to_widen: int = 4  # a few trials are a poor guide; a width of 1 counts as these
    prior_trials_to_narrow: int = 7  # more, as metered systems may be more alike than hidden ones


class _Signs(NamedTuple):  # equipment/signs.py. Power is in the meter's rough PV size
    sun_up: float = 0.05  # in less sun, PV seldom meets even the base load
    dark: float = 0.02  # less sun is night
    plateau_width: float = 0.008  # a limiter holds an hour's mean this closely,
    plateau_sun: float = 0.08  # while the sun changes by this much
    highest_plateau: float = 0.03  # a zero-export limiter may aim at a little import, to be safe
    most_plateau_hours: int = 3  # that count, so that one odd day cannot decide
    clipping_sun: float = 0.6  # an inverter that clips is flat too, but only in this much sun,
    clipping_spread: float = 0.002  # and this much demand shows through
    hold_width: float = 0.02  # a battery holds less closely,
    hold_leak: float = 0.12  # and may let this share of the sun's change through
    hold_step: float = 1.5  # widths between two hours, which both have their jitter
    hold_sun: float = 0.12  # the least change in the sun over a hold
    near_zero: float = 0.2  # a home's set point is within this of zero
    long_hold_hours: int = 3  # away from zero, morning shade looks like a shorter hold,
    long_hold_sun: float = 0.4  # or one over a smaller change in the sun
    flat_jitter: float = 0.005  # demand less a shaded roof's PV seldom stays this still for as long
    clear_export: float = 0.1  # below the set point, which a battery with room would have taken
    night_hours: int = 3  # before dawn, by when a battery may be empty
    well_below: float = 0.25  # of what is drawn then; a home's own base load never falls so far
    brightest_roof: float = 4.0  # times the exemplars, for one that faces a low sun
    longest_peak_hours: int = 5  # longer export without sun is a generator, or bad wiring
    bright: float = 0.5  # a day whose sun reaches this has a surplus for most batteries
    two_signs: float = 3.0  # a day's log odds for a battery, with two signs of it
    one_sign: float = 1.5  # with one
    not_held: float = -1.5  # with export but none
    no_sign: float = -0.5  # bright but with none


class _Detection(NamedTuple):  # equipment/detection.py and bounds.py
    size_days: float = 90.0  # longer than a spell in which a battery neither fills nor empties
    size_per_mean: float = 2.0  # of the mean |net|: a small system for such a home
    size_per_export: float = 1.4  # of the days' deepest export, since many days are dull
    switch: float = 12.0  # the log odds that it takes to believe that equipment came or went
    at_first: float = 8.0  # or that it was there from the start
    plateau_hour: float = 1.5  # the log odds for a limit, of each hour on yesterday's plateau
    exceeded: float = -6.0  # and of a day that goes beyond it
    same_level: float = 1.5  # plateau widths
    battery_bottom: float = 0.1  # of the PV size; a deeper plateau is a limit, even with a battery
    set_point_days: float = 10.0  # owners and controllers move it
    band_jitters: float = 3.0  # mean departures; a wider band would also swallow the base load
    least_band: float = 0.01  # of the PV size
    often_held: float = 0.3  # of the bright days; on the others a small battery fills at once
    exact_days: float = 45.0  # long enough to bridge the dull weeks without a plateau
    zeros_per_limit: float = 0.5  # homes that may export nothing, for each that may export a little
    slack: float = 1.5  # standard deviations of their count, which matters in a small section
    partly_capped: float = 0.06  # of the PV size; a reading this near the cap was at it for a while
    schedule_days: float = 120.0  # what winter's dark evenings show must last through the summer
    often: float = 0.05  # of the days, for export at a time of day to be by the clock
    peak_hours: int = 3  # that a tariff's peak may have run before its last hour


class _HiddenDemand(NamedTuple):  # equipment/readings.py, likelihood.py and demand_bins.py
    nights_days: float = 30.0  # a battery may not empty for weeks
    floor_share: float = 0.5  # of the mean demand: the floor, where no night shows better
    balance_hours: float = 0.1  # that guess counts as this many dark hours a day
    least_demand: float = 0.05  # of the PV size
    unseen_error: float = 0.4  # the floor's deviation as a share of it, if no night has shown it
    most_error: float = 0.35  # and at most, if one has
    least_error: float = 0.01  # added to that
    low_power: int = -2  # batteries empty on busy nights, so the floor is a mean of this power
    low_offset: float = 0.05  # of the mean demand, so that one empty night is not all the weight
    unit_per_floor: float = 0.1  # the bins' unit is at least this share of the floor,
    least_unit: float = 0.02  # plus this much
    bins: int = 7  # the top one is about 8 times the mean demand above the floor
    first_bin: float = 0.17  # in that unit
    bin_ratio: float = 1.9  # of one's width to the last's
    bin_width: float = 0.3  # a deviation, in bins: enough for neighbours to overlap
    stray: float = 0.003  # the chance of a reading that nothing explains, which bounds its pull
    level_days: float = 25.0  # longer than for a plain meter, since few readings are exact
    spread_days: float = 45.0  # a spread takes more days to learn than a level
    like_the_dark: float = 0.03  # a day's precision, in bins, that demand by day is as in the dark
    usual_spread: float = 0.7  # in bins
    spread_prior: float = 0.1  # a day's precision for its logarithm
    spreads: tuple[float, float] = (0.15, 2.0)  # its bounds
    lowest_level: float = -3.0  # in bins; by then demand all but always rests on the floor
    dark_demand_prior: float = 0.02  # readings a day at the unit, for hours that are always hidden
    spell: float = 0.7  # demand comes in spells, so nearby hours shift a reading's level this much
    spell_hours: float = 3.0  # and from this far
    own_cloud: float = 0.7  # of the roofs' spread; the mixture of experts explains the rest


class _Equipment(NamedTuple):  # the rest of equipment/
    passes: int = 5  # of the first fit
    passes_after_restart: int = 3  # which start from that fit
    overshoot: float = 0.5  # the scores' outer product overstates the curvature
    longer_memory: float = 2.0  # than a plain meter's, since some seasons show next to nothing
    hour_weight: float = 0.5  # an hour's demand is much like the last one's
    shown_days: float = 90.0  # over which exports prove a capacity
    shown_power: int = 4  # a mean of a high power is near the sunniest days'
    over_shown: float = 1.1  # even on those, demand above the floor hides some of the PV
    error_if_shown: float = 0.05  # of capacity, however long the record: demand follows the sun
    error_if_unshown: float = 0.2  # more, if exports show none of the PV
    error_by_the_clock: float = 0.15  # more, where a battery may charge behind any reading
    bright: float = 0.2  # of the peak; in less sun, export over sun is too noisy for a guess
    least_export_hours: int = 20  # to place a quantile
    hardly_hidden: float = 0.1  # of the sun; with less hidden, a plain meter's guess holds
    round_trip: float = 0.88  # the efficiency of a lithium battery and its inverter
    balance_days: float = 5.0  # over which what a battery holds is small beside its throughput
    most_fall: float = 0.3  # the share by which that balance may lower the demand that it meets
    most_rise: float = 1.5  # or raise it
    least_flow: float = 0.002  # with less to go on, the guess stands
    shared_error: float = 0.3  # of the capacity's deviation, common to homes under one climate
    battery_error: float = 0.08  # of PV: a battery at its power limit exports before it is full
    wrong_cap: float = 0.15  # of the power beyond a cap at zero: the cap may be of another kind


class _GroupTest(NamedTuple):  # events/group_test.py, steps.py and groups.py
    dim: float = 0.25  # of the day's highest usual sun; hours below it show demand without much PV
    least_seen: float = 0.6  # of a day's midday readings, or it is mostly filled
    least_scatter: float = 0.1  # against 2 on a usual day, so that no calm day outweighs the rest
    spare_share: float = 0.05  # of the highest capacity: it shows the sun while nothing works
    drift: float = 0.018  # the share by which a month moves many roofs' yield against the sky's
    one_roof_drift: int = 2**2  # one roof's moves twice as much again; as a variance
    meters_in_a_feeder: int = 20  # or more, by when their own drift hardly counts
    under_snow: float = 0.06  # roofs are under snow if they give this share of their mean
    usual_days: int = 21  # over this long
    sliding_days: int = 5  # and clear within this long
    mostly_reporting: float = 0.9  # filled readings are no evidence, but no large group is whole
    baseline_days: int = 56  # whole weeks, within a season (stored)
    longest_wait_days: int = 21  # after which the baseline is stale (stored)
    least_baseline_days: int = 14  # to fit three terms and a scatter
    least_days: int = 4  # longer than a long weekend
    refit_days: int = 4  # saves time, since a day more hardly moves the baseline
    hindsight_days: int = 7  # after the alarm, to date and score it
    threshold: float = 4.5  # standard errors; high, since every start is tried on every group
    most_a_day: float = 5.0  # standard errors, so that no single day can raise an alarm
    outlier: int = 3  # scatters, at which a baseline day's weight is halved
    intercept_ridge: float = 1.001  # takes c₀ to be small where the sun is too steady to tell
    least_step: float = 0.1  # a step is reported if the fit moved by this share of the capacity,
    least_confirmed: float = 0.4  # by this share of the step's size,
    least_deviations: float = 2.5  # and by this many deviations of the capacity behind equipment
    before_days: int = 14  # whose median is the capacity before a step
    same_step_days: int = 4  # by which one step's date may move between updates
    same_change_days: int = 7  # between the starts that two tests give one change
    least_move: float = 0.1  # a meter is a cause if its capacity moved by this share of itself,
    least_of_largest: float = 0.3  # and by this share of the largest such share
    least_causes: int = 3  # a step in fewer homes is for their own tests, which are sharper


class _Curves(NamedTuple):  # events/curves.py
    sun_up: float = 0.08  # of the peak, in the usual sun
    least_sun: float = 0.05  # that a day must reach; under snow it does not
    least_seen: float = 0.5  # of a day's sun
    dim: float = 0.15  # of the day's highest usual sun; after that it is evening
    profile_days: float = 8.0  # over which the usual demand is learned
    most_profile: float = 3.0  # so that a car's charger does not set the usual demand
    most_evening: float = 4.0  # or the evening's
    resting: float = 0.25  # the chance that an hour's demand rests on its floor
    staying: float = 0.6  # or stays as it was; otherwise it may be anything
    stay_width: float = 0.25  # of its height above the floor
    stay_variance: float = 0.3  # the share of the usual variance that is new in each hour
    own_cloud: float = 1.5  # on the roofs' spread
    own_shape: float = 0.06  # a deviation, as a share of the sun
    least_deviation: float = 0.02  # or a vacant home's hours would be certain
    least_density: float = 1e-4  # so that one wild reading rules nothing out
    hour_weight: float = 0.7  # neighbouring hours are not independent
    most_against_more: float = 3.5  # the most a day can say against more PV, which demand hides
    most_against_less: float = 8.0  # and against less, since no demand can fake it
    sharpness: int = 4  # of the weights that interpolate between the capacities tried


class _MeterTest(NamedTuple):  # events/meter_test.py and history.py
    baseline_days: int = 28  # short, since shade moves with the season (stored)
    longest_wait_days: int = 18  # after which the baseline is stale (stored)
    least_first_days: int = 10  # of baseline, at the start
    least_later_days: int = 4  # and since a step
    least_days: int = 7  # longer than a visit, a heat wave, or snow's sliding off
    hindsight_days: int = 7  # after the alarm, to date and score it
    shade: float = 0.3  # the share by which shade and soiling may move capacity within these weeks
    least_step: float = 0.2  # more than that share
    drop_odds: float = 3.4  # the log likelihood ratio that a drop takes
    return_odds: float = 3.0  # a repair is expected
    growth_odds: float = 8.0  # more panels are rare
    next_to_nothing: float = 0.25  # of the capacity after a rise; from less, it is an installation
    steady_misfit: float = 0.75  # with half of a day's mean misfit, this is 1 at a common home
    alike_days: float = 0.03  # the correlation between days that a spell of weather leaves
    least_sun: float = 0.02  # keeps demand over sun finite
    least_drop: float = 0.33  # of the larger capacity, for the fit to confirm an alarm
    least_rise: float = 0.25  # likewise
    whole_again: float = 0.8  # of the capacity before a failure, for a recovery to be whole
    grown: float = 1.35  # and for it to be an expansion
    recovery_days: int = 14  # for which a fit that has crept back must stay there
    recent_days: int = 28  # the longest that a group's test may take


class _Unregistered(NamedTuple):  # events/unregistered.py
    export_days: int = 3  # one or two may be glitches
    exports_lapse_days: int = 30  # so that rare glitches do not add up
    least_export: float = 0.05  # of the day's mean |net|; less may be rounding
    most_night_export: float = 0.1  # of that by day; more is a generator, or bad wiring
    zero: float = 0.02  # of the day's mean |net|; where export cannot show, PV holds net at zero
    zero_hours: int = 2  # of sun, for which it must
    zero_day: float = 0.5  # of a day of export, since a power cut reads the same
    daylight: float = 0.1  # of the peak; a lamp that burns from dusk to dawn is off by then
    broken_cloud: float = 0.1  # the root mean square of the hourly second difference, in peaks
    allowance: float = 0.3  # above chance correlation with cloud, so the CUSUM falls without PV
    alarm: float = 5.0  # takes eight days at least, even of perfect correlation
    sun_up: float = 0.05  # of the peak; clouds hardly show in a lower sun
    least_hours: int = 6  # of readings in a day, for a correlation to mean anything
    least_capacity: float = 0.3  # of demand; lighting mirrors the clouds too, but more weakly


class _Systems(NamedTuple):  # systems/register.py, findings.py and orientation.py
    bright_power: int = 6  # on a day's highest sun, so that clear days of the high season lead
    lasting_error: float = 0.085  # capacity's deviation as a share of it, for shade and clipping
    first_day_error: float = 0.15  # and after one bright day
    dull_day: float = 0.1  # in bright days; it keeps that deviation finite
    most_error: float = 10.0  # and this, the fit's
    wide: float = 0.35  # of the capacity, as the reach of an interval that says little
    bright_per_peak: float = 0.95  # the highest sun of bright days, over the exemplars' peak
    long_day_hours: int = 11  # roofs come near their peak once the days are this long
    summer_gain: float = 3.0  # before that it may be this much higher: a flat roof at 50°
    equipment_days: float = 120.0  # equipment shows only in some seasons, so it is forgotten slowly
    least_share: float = 0.3  # of those days; a week of it may be chance
    recent_days: int = 21  # after which newly arrived equipment is believed in any case
    full_power: int = 4  # a mean of this power of the days' charges is near a full battery's
    battery_hides: float = 0.14  # of capacity: half way from a battery that always fills to never
    too_faint: float = 0.25  # of capacity, when the 90% interval reaches about 40% either way
    usual_tilt: float = 25.0  # degrees
    tilt_spread: float = 10.0  # the prior's deviation in degrees
    turn_spread: float = 60.0  # likewise, from facing the equator
    clear: float = 0.9  # the exemplars' clearness, whose 1 is a little above their clear days
    least_power: float = 0.1  # per kW on the usual roof; in a lower sun, shade outweighs tilt
    least_hours: int = 100  # of clear sky
    readings: float = 40.0  # that all the hours count as, since the misfit repeats daily


class _Metered(NamedTuple):  # systems/metered.py and presence.py
    yield_days: float = 20.0  # averages the clouds out, but follows the shade
    dim: float = 0.05  # of the peak; in less sun, the whole day's yield serves better
    night_noise: float = 0.05  # of its peak; a system that reports more in the dark is stuck
    silent: float = 0.03  # of a day's usual yield; standby power and rounding give less
    least_sun_hours: float = 0.3  # at the peak; a darker day cannot show a meter to be silent
    notable_hours: int = 5  # at the peak, about a fine day: less estimated PV is not reported
    change: float = 0.005  # the daily chance that matters begin anew within a stretch of one kind
    sure: float = 0.8  # before the first reading, a chance nearer to even than this is unknown
    vague_days: int = 5  # but a shorter doubt is only about the day of installation
    below_floor: float = 0.3  # of the base load, by which an empty home may fall short of it
    least_dip: float = 0.03  # of the day's mean |net|; less may be rounding
    rate_days: float = 60.0  # a rate takes many days to learn
    usual_rates: tuple[float, float] = (0.5, 0.05)  # of dips on fine days, with PV and without
    rates: tuple[float, float] = (0.01, 0.8)  # bounds, so that no one day decides


class Tuning(NamedTuple):
    cleaning: _Cleaning = _Cleaning()
    sky: _Sky = _Sky()
    exports: _Exports = _Exports()
    joint_fit: _JointFit = _JointFit()
    demand: _Demand = _Demand()
    fit: _Fit = _Fit()
    priors: _Priors = _Priors()
    interval: _Interval = _Interval()
    signs: _Signs = _Signs()
    detection: _Detection = _Detection()
    hidden_demand: _HiddenDemand = _HiddenDemand()
    equipment: _Equipment = _Equipment()
    group_test: _GroupTest = _GroupTest()
    curves: _Curves = _Curves()
    meter_test: _MeterTest = _MeterTest()
    unregistered: _Unregistered = _Unregistered()
    systems: _Systems = _Systems()
    metered: _Metered = _Metered()


TUNING = Tuning()
