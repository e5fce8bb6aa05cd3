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
  return joined(parts, " · ");
}

function groupFacts(group) {
  return factItems([
    ["Hidden PV capacity", power(group.hidden_capacity_kw), "at the end of the period"],
    ["Hidden PV energy", energy(group.hidden_pv_kwh)],
    ["Metered peak", power(group.peak_net_kw)],
    ["True peak", power(group.peak_native_kw), known(group.peak_slot) && momentText(group.peak_slot)],
    ["Masked by PV", power(group.masked_kw)],
    ["Worst reverse flow", power(group.peak_reverse_kw)],
    known(group.min_daytime_net_kw) && [
      "Minimum daytime load",
      power(group.min_daytime_native_kw),
      `${power(group.min_daytime_net_kw)} net; ${counted(group.min_daytime_days, "day")}`,
    ],
  ]);
}

function loadingFacts(group) {
  if (!known(group.rating_kva)) return [];
  const [low, high] = [group.peak_native_loading_low_percent, group.peak_native_loading_high_percent];
  const sureness = { true: "sure", false: "not sure" }[group.overload_is_sure];
  return factItems([
    ["Rating", `${group.rating_kva.toLocaleString("en-US")} kVA`, power(group.rating_kva * settings.powerFactor)],
    ["Overloaded", settings.riskNames[group.risk] ?? "not known", sureness],
    ["Loading as metered", loading(group.peak_net_loading_percent), `${loading(group.peak_reverse_loading_percent)} in reverse`],
    ["Loading if PV stops", loading(group.peak_native_loading_percent), high > low && `${whole(low)} to ${loading(high)}`],
    ["Time over the rating", hours(group.overload_hours), `${hours(group.native_overload_hours)} if PV stops`],
    ["Insulation aged", hours(group.ageing_hours), `in ${hours((settings.slots * settings.stepSeconds) / 3600)}`],
    ["Room for more PV", power(group.pv_headroom_kw), "thermal only"],
  ]);
}

function groupNotes(group) {
  const notes = [["Loading", group.loading_note], ["Minimum daytime load", group.min_daytime_note]];
  return notes.filter(([, note]) => note).map(([about, note]) => html("li", {}, `${about}: ${note}.`));
}

function meterLink(id) {
  const name = html("bdi", {}, id);
  return homeRows.has(id) ? html("button", { class: "link", "data-home": homeRows.get(id) }, name) : name;
}

// With a group's `row`, it leads to that day on the group's chart, and to the meters behind it.
function eventLine(event, row = null) {
  const name = `${event.name} on ${dateText(event.slot)}`;
  const meters = row === null ? [] : event.meters.map((id) => [meterLink(id)]);
  return html(
    "li",
    {},
    row === null ? name : html("button", { class: "link", "data-row": row, "data-focus": event.slot }, name),
    `: from ${number(event.before_kw)} to ${power(event.after_kw)}`,
    meters.length > 0 && [meters.length > 1 ? ", at meters " : ", at meter ", ...joined(meters, ", ")],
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
  byId("group-loading").replaceChildren(...loadingFacts(group));
  byId("group-notes").replaceChildren(...groupNotes(group));
  byId("group-events").replaceChildren(...own.map((event) => eventLine(event, row)));
  byId("no-chart").hidden = Boolean(chart);
  byId("no-chart-command").textContent = `btm-spark report --run DIR --group ${shellWord(group.group_id)}`;
  openTimeline(chart && { group, chart, events: own }, focus);
  showMethodOf(group, chart?.weights ?? []);
}
