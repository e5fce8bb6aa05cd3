// A rated transformer's load-duration curve. Overloads are a sliver of it, so its head is drawn again.

const TOP_HOURS = 100;

function drawDuration(subject) {
  const { chart, limitKw } = subject;
  byId("duration").hidden = !known(limitKw) || !chart.net.some(known);
  if (byId("duration").hidden) return;
  const slotHours = settings.stepSeconds / 3600;
  const [net, use] = [chart.net, chart.use].map((values) => values.filter(known).sort().reverse());
  const rating = ratingOf(subject);
  const curves = [["net", net], [chart.hasBattery ? "battery" : "native", use]];

  function draw(id, title, keys, count, limits) {
    const to = count * slotHours;
    const ticks = (most) => valueTicks([[to]], most).ticks.filter((at) => at <= to).map((at) => [at, hours(at)]);
    const fit = [net.slice(0, count), use.slice(0, count), limits];
    const plot = new Plot(byId(id), { heading: legend(title, keys), height: 190, from: 0, to, ticks, fit });
    drawRating(plot, subject);
    for (const [kind, values] of curves) {
      // A point for every pixel or so is enough.
      const length = Math.min(count, values.length);
      const ranks = range(0, length).filter((rank) => rank % Math.ceil(length / 600) === 0 || rank === length - 1);
      plot.line(kind, ranks.map((rank) => (rank + 0.5) * slotHours), ranks.map((rank) => values[rank]));
    }
  }

  const keys = [["net", "As metered"], [curves[1][0], use.length ? "If PV stops" : "If PV stops: not known"]];
  draw("duration-plot", "Load duration, kW", keys, net.length, rating.fit);
  const top = Math.min(Math.round(TOP_HOURS / slotHours), net.length);
  draw("top-plot", `The highest ${hours(top * slotHours)}, kW`, rating.keys, top, rating.fit.slice(0, 1));
}
