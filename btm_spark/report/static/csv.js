// The groups and the events as CSV files that are safe to open in a spreadsheet.

const GROUP_FIELDS = `level group_id parent_id region status reason meters hidden_pv_meters metered_pv_meters
  hidden_capacity_kw hidden_pv_kwh native_kwh peak_net_kw peak_native_kw masked_kw peak_reverse_kw
  coverage events`.split(/\s+/);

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

function downloadEvents() {
  const heading = "level group_id kind start detected_at capacity_before_kw capacity_after_kw meter_id";
  const lines = events.row.map((row, place) => {
    const { kind, slot, detected_slot, before_kw, after_kw, meter_id } = record(events, place);
    const times = [slot, detected_slot].map(isoText);
    return [groups.level[row], groups.group_id[row], kind, ...times, before_kw, after_kw, meter_id];
  });
  download("events.csv", [heading.split(" "), ...lines]);
}
