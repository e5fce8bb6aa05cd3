// The view of one group.

let openRow = null;

const shellWord = (text) => (/^[\w.:/][\w.:/-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function aboutGroup(group) {
  const pv = `${whole(group.hidden_pv_meters)} with hidden PV and ${whole(group.metered_pv_meters)} with metered PV`;
  const parts = [
    group.parent_id && ["Part of ", html("bdi", {}, group.parent_id)],
    group.region && ["Region ", html("bdi", {}, group.region)],
    [`${counted(group.meters, "meter")}, ${pv}`],
    known(group.coverage) && [`${percent(group.coverage)} of readings present`],
  ];
  return parts.filter(Boolean).flatMap((part, i) => (i ? [" · ", ...part] : part));
}

function groupFacts(group) {
  const facts = [
    ["Hidden PV capacity", power(group.hidden_capacity_kw), "at the end of the period"],
    ["Hidden PV energy", energy(group.hidden_pv_kwh)],
    ["Metered peak", power(group.peak_net_kw)],
    ["True peak", power(group.peak_native_kw), known(group.peak_slot) && momentText(group.peak_slot)],
    ["Masked by PV", power(group.masked_kw)],
    ["Worst reverse flow", power(group.peak_reverse_kw)],
  ];
  return facts.map(([name, value, note]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value, note ? html("span", { class: "quiet" }, note) : null)),
  );
}

function eventLine(event, row) {
  const name = `${settings.eventNames[event.kind] ?? event.kind} on ${dateText(event.slot)}`;
  return html(
    "li",
    {},
    html("button", { class: "link", "data-row": row, "data-focus": event.slot }, name),
    `: from ${number(event.before_kw)} to ${power(event.after_kw)}`,
    event.meter_id ? [", at meter ", html("bdi", {}, event.meter_id)] : null,
    `. Detected by ${dateText(event.detected_slot)}.`,
  );
}

async function openGroup(row, focus) {
  openRow = row;
  const chart = await chartOf(row);
  if (openRow !== row) return; // another was chosen meanwhile
  const [group, own] = [record(groups, row), eventsOf(row)];
  byId("group").hidden = false;
  byId("group-name").replaceChildren(`${capitalised(group.level)} `, html("bdi", {}, group.group_id));
  byId("group-about").replaceChildren(...aboutGroup(group));
  byId("group-reason").textContent = `${settings.statusNames[group.status] ?? group.status}: ${group.reason}.`;
  byId("group-reason").hidden = !group.reason || group.status === "no_hidden_pv";
  byId("group-facts").replaceChildren(...groupFacts(group));
  byId("group-events").replaceChildren(...own.map((event) => eventLine(event, row)));
  byId("no-chart").hidden = Boolean(chart);
  byId("no-chart-command").textContent = `btm-spark report --run DIR --group ${shellWord(group.group_id)}`;
  openTimeline(chart && { group, chart, events: own }, focus);
  showMethodOf(group, chart?.weights ?? []);
}
