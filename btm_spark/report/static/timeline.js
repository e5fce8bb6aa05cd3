// Zooming, moving and reading the group's charts, by pointer and by keyboard.

const ZOOMS = [1, 3, 7, 14, 30, 90, DAYS].filter((days) => days <= DAYS);
const LEAST_DRAG_PIXELS = 8;
const RISK_FOCUS = { as_metered: "net", reverse: "reverse", only_without_pv: "use", possible: "use" };

// `subject` is the open group with its chart and events; `anchor` is the slot that a zoom keeps in view.
const view = { subject: null, first: 0, end: 1, anchor: 0, points: null, plots: [], cursor: null, drag: null };

function openTimeline(subject, focus) {
  view.subject = subject;
  byId("timeline").hidden = !subject;
  if (!subject) return;
  const { chart, group } = subject;
  const highest = (values, sign) => extremeSlot(values, 0, settings.slots, sign);
  const slots = {
    peak: group.peak_slot,
    use: highest(chart.use),
    net: highest(chart.net),
    reverse: group.peak_reverse_kw >= NOTICEABLE_KW ? highest(chart.net, -1) : null,
    minimum: group.min_slot,
  };
  const peakKw = Math.max(group.peak_net_kw, group.peak_native_kw, group.peak_reverse_kw);
  Object.assign(subject, { slots, peakKw, limitKw: (group.rating_kva ?? NaN) * settings.powerFactor });
  byId("to-peak").hidden = slots.peak === null;
  byId("to-use").hidden = slots.use === null || !chart.hasBattery;
  byId("to-reverse").hidden = slots.reverse === null;
  focusOn(focus || RISK_FOCUS[group.risk] || (subject.events.at(-1)?.slot ?? "peak"));
  drawDuration(subject);
}

// `focus` is a name in `slots`, or an event's slot, which needs more days to show before and after.
function focusOn(focus) {
  const { slots } = Object.assign(view.subject, { focus });
  const narrow = byId("series").clientWidth < 600;
  if (focus in slots) showAround(slots[focus] ?? slots.net ?? 0, narrow ? 3 : 7);
  else showAround(Number(focus), narrow ? 7 : 14);
}

function showAround(slot, days) {
  showDays(dayOf(slot) - Math.floor(days / 2), days, slot);
}

function showDays(first, days, anchor = null) {
  const count = clamp(days, 1, DAYS);
  view.first = clamp(first, 0, DAYS - count);
  view.end = view.first + count;
  view.anchor = anchor ?? Math.floor((dayStart(view.first) + dayStart(view.end)) / 2);
  drawTimeline();
}

function drawTimeline() {
  const { subject, first, end } = view;
  if (!subject) return;
  const axis = timeAxis(first, end);
  view.points = pointsOf(subject.chart, first, end);
  view.plots = [drawDemand, drawPv].map((draw) => draw(view.points, axis, subject));
  const capacity = drawCapacity(subject);
  if (end - first < DAYS) capacity.overlay.append(capacity.window(axis.from, axis.to));
  capacity.root.onclick = (event) => showAround(capacity.at(event), end - first < DAYS ? end - first : 7);

  const last = dateText(dayStart(end - 1));
  byId("range").textContent = end - first > 1 ? `${dateText(axis.from)} to ${last}` : `${weekday(axis.from)} ${last}`;
  for (const button of zoomButtons) button.setAttribute("aria-pressed", Number(button.dataset.days) === end - first);
  setUsable(byId("earlier"), first > 0);
  setUsable(byId("later"), end < DAYS);
  pointAt(null);
}

function nearestPoint(slot) {
  return Math.max(view.points.slots.findLastIndex((start) => start <= slot), 0);
}

function pointAt(index) {
  const { points, plots } = view;
  const readout = byId("readout");
  view.cursor = index;
  for (const holder of [readout, ...plots.map((plot) => plot.overlay)]) holder.replaceChildren();
  if (index === null) return;
  const x = points.xs[index];
  [["net", "native"], ["pv"]].forEach((names, place) => {
    const plot = plots[place];
    const dots = names.filter((name) => known(points[name][index]));
    plot.overlay.append(plot.rule("cursor", x), ...dots.map((name) => plot.dot(name, x, points[name][index])));
  });
  readout.append(...readoutLines(points, index, view.subject.chart));
  const [left, width] = [plots[0].x(x), readout.offsetWidth];
  const beside = left > plots[0].width / 2 ? left - width - 14 : left + 14;
  readout.style.left = `${clamp(beside, 0, plots[0].width - width)}px`;
  readout.style.top = `${byId("series").offsetTop + 44}px`;
}

const move = (direction) => showDays(view.first + direction * (view.end - view.first), view.end - view.first);

function zoom(direction) {
  const days = view.end - view.first;
  const next = direction > 0 ? ZOOMS.findLast((d) => d < days) : ZOOMS.find((d) => d > days);
  showAround(view.cursor === null ? view.anchor : view.points.slots[view.cursor], next ?? days);
}

function stepCursor(direction) {
  const next = view.cursor === null ? nearestPoint(view.anchor) : view.cursor + direction;
  pointAt(clamp(next, 0, view.points.xs.length - 1));
}

const KEYS = {
  ArrowLeft: () => stepCursor(-1),
  ArrowRight: () => stepCursor(1),
  PageUp: () => move(-1),
  PageDown: () => move(1),
  "+": () => zoom(1),
  "=": () => zoom(1),
  "-": () => zoom(-1),
  Escape: () => pointAt(null),
};

const zoomButtons = [...document.querySelectorAll("[data-days]")];
for (const button of zoomButtons) {
  const days = Number(button.dataset.days);
  button.hidden = days >= DAYS && button !== zoomButtons.at(-1);
  button.onclick = () => showAround(view.anchor, days);
}
byId("earlier").onclick = () => move(-1);
byId("later").onclick = () => move(1);
for (const focus of ["peak", "use", "reverse"]) byId(`to-${focus}`).onclick = () => focusOn(focus);

Object.assign(byId("series"), {
  onkeydown(event) {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key]();
  },
  onpointerdown(event) {
    pointAt(nearestPoint(view.plots[0].at(event)));
    if (event.pointerType === "touch" || event.button) return; // a finger slides along the values
    view.drag = { slot: view.plots[0].at(event), pixel: event.clientX };
    this.setPointerCapture(event.pointerId);
  },
  onpointermove(event) {
    const slot = view.plots[0].at(event);
    pointAt(nearestPoint(slot));
    if (view.drag) for (const plot of view.plots) plot.overlay.append(plot.window(view.drag.slot, slot));
  },
  onpointerup(event) {
    const { drag } = view;
    view.drag = null;
    if (!drag || Math.abs(event.clientX - drag.pixel) < LEAST_DRAG_PIXELS) return;
    const days = [drag.slot, view.plots[0].at(event)].map((slot) => Math.min(dayOf(slot), view.end - 1));
    showDays(Math.min(...days), Math.abs(days[1] - days[0]) + 1);
  },
  onpointerleave: (event) => event.pointerType === "touch" || pointAt(null),
  onblur: () => pointAt(null),
});
