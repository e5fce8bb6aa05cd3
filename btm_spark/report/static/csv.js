// The groups and the lists as CSV files that are safe to open in a spreadsheet.

const GROUP_FIELDS = `level group_id parent_id region status reason meters hidden_pv_meters metered_pv_meters
  hidden_capacity_kw hidden_pv_kwh native_kwh peak_net_kw peak_native_kw masked_kw peak_reverse_kw
  coverage events min_daytime_native_kw min_daytime_net_kw min_daytime_days min_daytime_note rating_kva
  overload overload_is_sure peak_net_loading_percent peak_native_loading_percent
  peak_native_loading_low_percent peak_native_loading_high_percent peak_reverse_loading_percent
  overload_hours native_overload_hours ageing_hours pv_headroom_kw loading_note`
  .split(/\s+/)
  .filter((name) => name in groups);

// As in spreadsheet.py, text that would be run as a formula gets an apostrophe in front.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(name, lines) {
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  // Without the byte order mark, Excel would not read it as UTF-8.
  const url = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  html("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60e3);
}

function downloadGroups(rows) {
  const lines = rows.map((row) => {
    const slot = groups.peak_slot[row];
    return [...GROUP_FIELDS.map((name) => groups[name][row]), known(slot) ? isoText(slot) : ""];
  });
  download("groups.csv", [[...GROUP_FIELDS, "peak_native_at"], ...lines]);
}

// One of those that downloads.py packed.
async function downloadList(name) {
  const table = await unpackJson(byId(`packed-${name}`).textContent);
  const columns = Object.values(table);
  download(`${name}.csv`, [Object.keys(table), ...columns[0].map((_, row) => columns.map((cells) => cells[row]))]);
}
