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
  const names = ["native", "net", "pv", "low", "high", "coverage"];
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
    xs: days.map((day) => (dayStart(day) + dayStart(day + 1)) / 2),
    native: extreme("native"),
    net: extreme("net"),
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

function drawDemand(points, axis, { group, events, reverseSlot }) {
  const { daily, xs, native, net, lowest = [] } = points;
  const keys = daily
    ? [["native", "Peak native"], ["net", "Peak net"], ["reverse", "Lowest net"]]
    : [["native", "Native (what customers use)"], ["net", "Net (metered)"], ["pv-fill", "PV (the gap)"]];
  const heading = legend(daily ? "Demand by day, kW" : "Demand, kW", keys);
  const plot = new Plot(byId("demand-plot"), { ...axis, heading, height: 260, fit: [native, net, lowest] });
  plot.area("pv-fill", xs, net, native);
  if (daily) plot.line("reverse", xs, lowest);
  plot.line("net", xs, net);
  plot.line("native", xs, native);

  const inView = (slot) => slot !== null && slot >= axis.from && slot < axis.to;
  const xOf = (slot) => xs[points.slots.findLastIndex((start) => start <= slot)];
  for (const event of events.filter(({ slot }) => inView(slot))) plot.overlay.before(plot.rule("event", event.slot));
  if (inView(group.peak_slot)) {
    plot.mark("native", xOf(group.peak_slot), group.peak_native_kw, `True peak ${power(group.peak_native_kw)}`);
  }
  if (inView(reverseSlot)) {
    const kw = group.peak_reverse_kw;
    plot.mark("reverse", xOf(reverseSlot), -kw, `Reverse flow ${power(kw)}`, true);
  }
  return plot;
}

function drawPv(points, axis, { events }) {
  const { daily, xs, pv, low, high } = points;
  const keys = [["pv", pv.some(known) ? "Hidden and metered" : "Not known"]];
  if (high.some((kw, i) => kw > low[i])) keys.push(["pv-fill", "90% interval"]);
  const heading = legend(daily ? "Peak PV by day, kW" : "PV, kW", keys);
  const plot = new Plot(byId("pv-plot"), { ...axis, heading, height: 150, fit: [pv, high] });
  plot.area("pv-fill", xs, low, high);
  plot.line("pv", xs, pv);
  drawEvents(plot, events);
  return plot;
}

function drawCapacity({ chart, events }) {
  const title = "Hidden capacity over the whole period, kW";
  const heading = legend(title, chart.capacity.some(known) ? [] : [["pv", "Not estimated"]]);
  const frame = { ...timeAxis(0, DAYS), heading, height: 110, fit: [chart.capacity] };
  const plot = new Plot(byId("capacity-plot"), frame);
  const edges = range(0, DAYS).flatMap((day) => [dayStart(day), dayStart(day + 1)]);
  plot.line("pv", edges, chart.capacity.flatMap((kw) => [kw, kw]));
  drawEvents(plot, events);
  return plot;
}

function drawEvents(plot, events) {
  let free = -Infinity;
  for (const { kind, slot } of events.filter(({ slot }) => slot >= plot.from && slot < plot.to)) {
    plot.overlay.before(plot.rule("event", slot));
    if (plot.x(slot) < free) continue;
    plot.note("event", slot, MARGIN.top - 4, settings.eventNames[kind] ?? kind);
    free = plot.x(slot) + (plot.x(slot) + 220 > plot.right ? 220 : 110);
  }
}

function readoutLines(points, i) {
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
    points.coverage?.[i] < 0.995 && line(null, "Meters reporting", percent(points.coverage[i])),
  ].filter(Boolean);
}
