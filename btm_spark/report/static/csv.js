// The table as a CSV file that is safe to open in a spreadsheet.

const CSV_COLUMNS = `level group_id parent_id region status reason meters hidden_pv_meters metered_pv_meters
  hidden_capacity_kw hidden_pv_kwh native_kwh peak_net_kw peak_native_kw masked_kw peak_reverse_kw
  coverage events`.split(/\s+/);

// As in spreadsheet.py, text that would be run as a formula gets an apostrophe in front.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function downloadCsv(rows) {
  const lines = rows.map((row) => {
    const slot = groups.peak_slot[row];
    return [...CSV_COLUMNS.map((name) => csvCell(groups[name][row])), known(slot) ? isoText(slot) : ""];
  });
  const text = [[...CSV_COLUMNS, "peak_native_at"], ...lines].map((cells) => `${cells.join(",")}\r\n`).join("");
  // Without the byte order mark, Excel would not read it as UTF-8.
  const url = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  html("a", { href: url, download: "groups.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60e3);
}
