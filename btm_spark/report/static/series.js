// Draws a group's demand, PV and capacity for some days.

const MOST_DAYS_IN_DETAIL = 31;

// The slot of the largest value, or with sign -1 of the smallest; null if none is known.
function extremeSlot(values, from, to, sign = 1) {
  let best = null;
  for (let slot = from; slot < to; slot++) {
    if (known(values[slot]) && (best === null || sign * values[slot] > sign * values[best])) best = slot;
  }
  return best;
}

function intervalPoints(chart, first, end) {
  const slots = range(dayStart(first), dayStart(end));
  const names = ["native", "net", "pv", "low", "high", "coverage", "use", "battery"];
  const columns = names.map((name) => [name, slots.map((slot) => chart[name][slot])]);
  return { daily: false, slots, xs: slots.map((slot) => slot + 0.5), ...Object.fromEntries(columns) };
}

// Over many days the intervals would be a blur, so each day gives its extremes.
function dailyPoints(chart, first, end) {
  const days = range(first, end);
  const extreme = (name, of = name, sign = 1) =>
    days.map((day) => chart[name][extremeSlot(chart[of], dayStart(day), dayStart(day + 1), sign)] ?? NaN);
  return {
    daily: true,
    slots: days.map(dayStart),
    xs: days.map(middleOf),
    native: extreme("native"),
    net: extreme("net"),
    use: extreme("use"),
    battery: extreme("battery"),
    lowest: extreme("net", "net", -1),
    pv: extreme("pv"),
    low: extreme("low", "pv"),
    high: extreme("high", "pv"),
  };
}

function pointsOf(chart, first, end) {
  return (end - first > MOST_DAYS_IN_DETAIL ? dailyPoints : intervalPoints)(chart, first, end);
}

function timeAxis(first, end) {
  return { from: dayStart(first), to: dayStart(end), ticks: (most) => timeTicks(first, end, most) };
}

// The rating's key, and its values for the scale. One far beyond the flow would only flatten the curves.
function ratingOf({ limitKw, peakKw, group }) {
  if (!known(limitKw)) return { keys: [], fit: [] };
  const isNear = limitKw < 3 * peakKw;
  return {
    keys: [["rating", `Rating, ${power(limitKw)}${isNear ? "" : " (off the scale)"}`]],
    fit: [isNear ? limitKw : 0, group.peak_reverse_kw > limitKw / 2 ? -limitKw : 0],
  };
}

function drawRating(plot, { limitKw }) {
  for (const kw of [limitKw, -limitKw]) plot.level("rating", kw);
}

function drawDemand(points, axis, subject) {
  const { group, chart, events, slots } = subject;
  const { daily, xs, native, net, use, lowest = [] } = points;
  const rating = ratingOf(subject);
  const keys = daily
    ? [["native", "Peak native"], ["net", "Peak net"], ["reverse", "Lowest net"]]
    : [["native", "Native (net + PV)"], ["net", "Net (metered)"], ["pv-fill", "PV (the gap)"]];
  if (chart.hasBattery) keys.push(["battery", daily ? "Peak use" : "What customers use (native − batteries)"]);
  const heading = legend(daily ? "Demand by day, kW" : "Demand, kW", [...keys, ...rating.keys]);
  const fit = [native, net, use, lowest, rating.fit];
  const plot = new Plot(byId("demand-plot"), { ...axis, heading, height: 260, fit });
  plot.area("pv-fill", xs, net, native);
  drawRating(plot, subject);
  if (chart.hasBattery) plot.line("battery", xs, use);
  if (daily) plot.line("reverse", xs, lowest);
  plot.line("net", xs, net);
  plot.line("native", xs, native);

  const inView = (slot) => slot !== null && slot >= axis.from && slot < axis.to;
  const xOf = (slot) => xs[points.slots.findLastIndex((start) => start <= slot)];
  for (const event of events.filter(({ slot }) => inView(slot))) plot.overlay.before(plot.rule("event", event.slot));
  const share = (value) => (known(value) ? `, ${loading(value)}` : "");
  // Only one of the two peaks is named, or their labels would collide.
  if (chart.hasBattery && inView(slots.use) && subject.focus !== "peak") {
    const kw = chart.use[slots.use];
    plot.mark("battery", xOf(slots.use), kw, `Peak use ${power(kw)}${share(group.peak_native_loading_percent)}`);
  } else if (inView(group.peak_slot)) {
    const [kw, loaded] = [group.peak_native_kw, chart.hasBattery ? null : group.peak_native_loading_percent];
    plot.mark("native", xOf(group.peak_slot), kw, `True peak ${power(kw)}${share(loaded)}`);
  }
  if (inView(slots.reverse)) {
    const kw = group.peak_reverse_kw;
    plot.mark("reverse", xOf(slots.reverse), -kw, `Reverse flow ${power(kw)}${share(group.peak_reverse_loading_percent)}`, true);
  }
  if (subject.focus === "minimum" && inView(group.min_slot) && !daily) {
    const kw = group.min_daytime_native_kw;
    plot.mark(chart.hasBattery ? "battery" : "native", xOf(group.min_slot), kw, `Daytime minimum ${power(kw)}`, true);
  }
  return plot;
}

function drawPv(points, axis, { chart, events }) {
  const { daily, xs, pv, low, high, battery } = points;
  const keys = [["pv", pv.some(known) ? "Hidden and metered" : "Not known"]];
  if (high.some((kw, i) => kw > low[i])) keys.push(["pv-fill", "90% interval"]);
  if (chart.hasBattery) keys.push(["battery", daily ? "Peak charging" : "Batteries (charging above zero)"]);
  const heading = legend(daily ? "Peak PV by day, kW" : "PV, kW", keys);
  const plot = new Plot(byId("pv-plot"), { ...axis, heading, height: 150, fit: [pv, high, battery] });
  plot.area("pv-fill", xs, low, high);
  if (chart.hasBattery) plot.line("battery", xs, battery);
  plot.line("pv", xs, pv);
  drawEvents(plot, events);
  return plot;
}

function drawCapacity({ chart, events }) {
  const title = "Hidden capacity over the whole period, kW";
  const heading = legend(title, chart.capacity.some(known) ? [] : [["pv", "Not estimated"]]);
  const frame = { ...timeAxis(0, DAYS), heading, height: 110, fit: [chart.capacity] };
  const plot = new Plot(byId("capacity-plot"), frame);
  drawDays(plot, "pv", chart.capacity);
  drawEvents(plot, events);
  return plot;
}

// A value for each day of the period, as steps.
function drawDays(plot, kind, values) {
  const edges = range(0, DAYS).flatMap((day) => [dayStart(day), dayStart(day + 1)]);
  plot.line(kind, edges, values.flatMap((value) => [value, value]));
}

function drawEvents(plot, events) {
  let free = -Infinity;
  for (const { name, slot } of events.filter(({ slot }) => slot >= plot.from && slot < plot.to)) {
    plot.overlay.before(plot.rule("event", slot));
    if (plot.x(slot) < free) continue;
    plot.note("event", slot, MARGIN.top - 4, name);
    free = plot.x(slot) + (plot.x(slot) + 220 > plot.right ? 220 : 110);
  }
}

function readoutLines(points, i, { hasBattery }) {
  const line = (kind, label, text) =>
    html("p", {}, html("span", {}, kind && html("i", { class: `key ${kind}` }), label), html("b", {}, text));
  const slot = points.slots[i];
  const peak = points.daily ? "Peak " : "";
  const [low, high] = [points.low[i], points.high[i]];
  return [
    html("b", {}, `${weekday(slot)} ${points.daily ? dateText(slot) : momentText(slot)}`),
    line("native", capitalised(`${peak}native demand`), power(points.native[i])),
    line("net", capitalised(`${peak}net demand`), power(points.net[i])),
    points.daily && line("reverse", "Lowest net demand", power(points.lowest[i])),
    line("pv", `${peak}PV`, power(points.pv[i])),
    high > low && line("pv-fill", "90% interval", `${number(low)} to ${power(high)}`),
    hasBattery && line("battery", points.daily ? "Peak use" : "Customers use", power(points.use[i])),
    hasBattery && line(null, points.daily ? "Peak charging" : "Batteries charge", power(points.battery[i])),
    points.coverage?.[i] < 0.995 && line(null, "Meters reporting", percent(points.coverage[i])),
  ].filter(Boolean);
}
