// The view of one home: what is said of its system, and the evidence for it by day.

const HOME_HELP = "Point at a day, or use ← →, for its values.";
const evidence = { row: null, home: null, plots: [], day: null };

function aboutHome({ system, transformerRow }) {
  const name = html("bdi", {}, system.transformer_id);
  const transformer = transformerRow === null ? name : html("button", { class: "link", "data-row": transformerRow }, name);
  const parts = [
    system.transformer_id !== null && ["On transformer ", transformer],
    system.home_id !== system.meter_id && ["Its first meter was ", html("bdi", {}, system.home_id)],
    system.pv_since && [`PV seen since ${system.pv_since}`],
  ];
  return joined(parts, " · ");
}

function homeFacts(system) {
  const interval = known(system.capacity_kw) && `${number(system.capacity_low_kw)} to ${power(system.capacity_high_kw)}`;
  const roof = known(system.azimuth_degrees) && `tilt ${whole(system.tilt_degrees)}°, facing ${whole(system.azimuth_degrees)}°`;
  return factItems([
    ["Registered", system.unregistered ? "no PV" : power(system.registered_kw), known(system.registered_kw) && "DC nameplate"],
    ["AC peak when whole", power(system.capacity_kw), interval],
    ["Working now", power(system.working_capacity_kw), system.out_since && `out since ${system.out_since}`],
    known(system.dc_capacity_kw) && ["Likely DC size", power(system.dc_capacity_kw), roof],
    system.has_battery && ["Battery", known(system.battery_kwh) ? `${number(system.battery_kwh)} kWh` : "yes", "in daily use"],
    known(system.export_limit_kw) && ["Export limit", power(system.export_limit_kw), `${energy(system.curtailed_kwh)} curtailed`],
    system.import_only && ["Export", "not recorded"],
  ]);
}

function homeNotes({ system, lists }) {
  const notes = [
    lists.length > 0 && ["Listed under", lists.join("; ")],
    system.reason && [capitalised(settings.systemMarks[system.status]), system.reason],
  ];
  return notes.filter(Boolean).map(([name, text]) => html("li", {}, html("b", {}, `${name}: `), `${text}.`));
}

function drawSize(frame, { system, days }) {
  const seen = days.seen_capacity_kw.filter(known).sort((a, b) => a - b);
  const keys = [["seen", "Each day alone"], ["pv", "Fitted"]];
  if (known(system.registered_kw)) keys.push(["registered", "Registered, DC"]);
  // A few wild days must not set the scale: they are drawn at its top.
  const fit = [days.capacity_kw, [system.registered_kw, seen[Math.floor(0.97 * seen.length)]]];
  const plot = new Plot(byId("size-plot"), { ...frame, heading: legend("Capacity, AC kW", keys), height: 200, fit });
  plot.level("registered", system.registered_kw ?? NaN);
  days.seen_capacity_kw.forEach((kw, day) => {
    if (known(kw)) plot.overlay.before(plot.dot("seen", middleOf(day), Math.min(kw, plot.scale.high), 2));
  });
  drawDays(plot, "pv", days.capacity_kw);
  return plot;
}

function drawByDay(id, frame, title, height, lines) {
  const heading = legend(title, lines.map(([kind, label]) => [kind, label]));
  const plot = new Plot(byId(id), { ...frame, heading, height, fit: lines.map((line) => line[2]) });
  for (const [kind, , values] of lines) plot.line(kind, range(0, DAYS).map(middleOf), values);
  return plot;
}

function drawHome() {
  if (!evidence.home) return;
  const { system, days, events } = evidence.home;
  const frame = timeAxis(0, DAYS);
  const energies = [["pv", "PV (estimated)", days.pv_kwh], ["reverse", "Export (metered)", days.export_kwh]];
  if (system.has_battery) energies.push(["battery", "Charged (estimated)", days.charged_kwh]);
  evidence.plots = [drawSize(frame, evidence.home), drawByDay("energy-plot", frame, "Energy by day, kWh", 160, energies)];
  byId("held-plot").hidden = !system.has_battery;
  if (system.has_battery) {
    const held = [["net", "Metered: a battery holds it near zero", days.held_hours]];
    evidence.plots.push(drawByDay("held-plot", frame, "Hours in which net demand stood still", 110, held));
  }
  drawEvents(evidence.plots[0], events);
  pointAtDay(null);
}

function pointAtDay(day) {
  const { home, plots } = Object.assign(evidence, { day });
  for (const plot of plots) plot.overlay.replaceChildren(...(day === null ? [] : [plot.rule("cursor", middleOf(day))]));
  if (day === null) return byId("home-readout").replaceChildren(HOME_HELP);
  const values = record(home.days, day);
  const parts = [
    `${weekday(dayStart(day))} ${dateText(dayStart(day))}`,
    `that day alone ${power(values.seen_capacity_kw)}`,
    `fitted ${power(values.capacity_kw)}`,
    `PV ${number(values.pv_kwh)} kWh`,
    `export ${number(values.export_kwh)} kWh`,
    home.system.has_battery && `charged ${number(values.charged_kwh)} kWh`,
    home.system.has_battery && `still for ${hours(values.held_hours)}`,
  ];
  byId("home-readout").replaceChildren(parts.filter(Boolean).join(" · "));
}

async function openHome(row) {
  evidence.row = row;
  const home = await unpackJson(packedHomes.get(row).textContent);
  if (evidence.row !== row) return; // another was chosen meanwhile
  evidence.home = { ...home, events: home.events.slot.map((_, place) => record(home.events, place)) };
  byId("home").hidden = false;
  byId("home-name").replaceChildren("Meter ", html("bdi", {}, home.system.meter_id));
  byId("home-about").replaceChildren(...aboutHome(home));
  byId("home-facts").replaceChildren(...homeFacts(home.system));
  byId("home-notes").replaceChildren(...homeNotes(home));
  byId("home-events").replaceChildren(...evidence.home.events.map((event) => eventLine(event)));
  drawHome();
}

const pointWith = (event) => pointAtDay(dayOf(evidence.plots[0].at(event)));
Object.assign(byId("home-plots"), {
  onpointerdown: pointWith,
  onpointermove: pointWith,
  onpointerleave: (event) => event.pointerType === "touch" || pointAtDay(null),
  onblur: () => pointAtDay(null),
  onkeydown({ key }) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (step) pointAtDay(clamp((evidence.day ?? (step > 0 ? -1 : DAYS)) + step, 0, DAYS - 1));
  },
});
