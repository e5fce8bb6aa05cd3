// Unpacks what packing.py packed. A chart is unpacked only when it is opened.

const settings = JSON.parse(byId("settings").textContent);
const UNKNOWN = -32768;
const NOTICEABLE_KW = 0.05;

async function unpack(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

const unpackJson = async (text) => JSON.parse(new TextDecoder().decode(await unpack(text)));

const packedCharts = new Map(
  [...document.querySelectorAll("[data-chart]")].map((node) => [Number(node.dataset.chart), node]),
);

const packedHomes = new Map(
  [...document.querySelectorAll("[data-evidence]")].map((node) => [Number(node.dataset.evidence), node]),
);
const homeRows = new Map(settings.homeRows);

// Both hold an array for each column. A group is known by its row.
const { groups, events } = await unpackJson(byId("packed-table").textContent);
const library = await unpackJson(byId("packed-library").textContent);
const allRows = range(0, groups.group_id.length);

groups.masked_kw = allRows.map((row) => {
  const [native, net] = [groups.peak_native_kw[row], groups.peak_net_kw[row]];
  return known(native) && known(net) ? Math.round((native - net) * 1000) / 1000 : null;
});
const hasRatings = "rating_kva" in groups;
groups.events = allRows.map(() => 0);
for (const row of events.row) groups.events[row]++;

function record(table, row) {
  return Object.fromEntries(Object.entries(table).map(([name, column]) => [name, column[row]]));
}

function eventsOf(row) {
  const first = events.row.indexOf(row);
  return range(first, first + groups.events[row]).map((place) => record(events, place));
}

async function chartOf(row) {
  const node = packedCharts.get(row);
  if (!node) return null;
  const [series, extras] = node.textContent.split(" ");
  const bytes = await unpack(series);
  const step = Number(node.dataset.step);
  const column = (place, unit) =>
    Float64Array.from({ length: settings.slots }, (_, slot) => {
      const at = place * settings.slots + slot;
      const count = ((bytes[at] | (bytes[bytes.length / 2 + at] << 8)) << 16) >> 16;
      return count === UNKNOWN ? NaN : count * unit;
    });
  const [net, pv, below, above, battery] = range(0, 5).map((place) => column(place, step));
  const native = net.map((kw, slot) => kw + pv[slot]);
  return {
    net,
    pv,
    native,
    battery,
    hasBattery: battery.some(Boolean),
    use: native.map((kw, slot) => kw - (battery[slot] || 0)),
    low: pv.map((kw, slot) => kw - below[slot]),
    high: pv.map((kw, slot) => kw + above[slot]),
    coverage: column(5, 0.01),
    ...(await unpackJson(extras)),
  };
}
