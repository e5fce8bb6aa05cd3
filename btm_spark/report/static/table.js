// The table of groups. Only one page of rows is ever in the document.

const PAGE_ROWS = 15;
const asText = (value) => html("bdi", {}, value);

// Name, heading, how a value is shown, and whether it is text.
const FIRST_COLUMN = ["group_id", "Group", asText, true];
const LAST_COLUMNS = [
  ["level", "Level", capitalised, true],
  ["parent_id", "Part of", asText, true],
  ["status", "Status", (status) => settings.statusNames[status] ?? status, true],
];
const VIEWS = {
  pv: [
    ["hidden_capacity_kw", "Hidden PV, kW", number],
    ["hidden_pv_kwh", "Hidden PV, kWh", whole],
    ["peak_net_kw", "Metered peak, kW", number],
    ["peak_native_kw", "True peak, kW", number],
    ["masked_kw", "Masked, kW", number],
    ["peak_reverse_kw", "Reverse flow, kW", number],
    ["events", "Events", whole],
    ["meters", "Meters", whole],
    ["coverage", "Readings present", percent],
  ],
  planning: [
    ["rating_kva", "Rating, kVA", number],
    ["peak_net_loading_percent", "As metered", loading],
    ["peak_native_loading_percent", "If PV stops", loading],
    ["peak_reverse_loading_percent", "In reverse", loading],
    ["ageing_hours", "Aged, h", whole],
    ["pv_headroom_kw", "Thermal room for PV, kW", number],
    ["min_daytime_native_kw", "Daytime minimum, kW", number],
    ["min_daytime_net_kw", "Net daytime minimum, kW", number],
    ["risk", "Overloaded", (risk, row) => riskText(risk, groups.overload_is_sure[row]), true],
  ],
};
const riskText = (risk, isSure) => (settings.riskNames[risk] ?? "–") + (isSure === "false" ? " (not sure)" : "");

function shownColumns() {
  return [FIRST_COLUMN, ...VIEWS[byId("columns").value], ...LAST_COLUMNS]
    .filter(([name]) => name in groups)
    .map(([name, heading, show, isText = false]) => ({ name, heading, show, isText }));
}

const FILTERS = {
  "": () => true,
  at_risk: (row) => groups.risk[row] in RISK_FOCUS,
  charted: (row) => packedCharts.has(row),
  incomplete: (row) => settings.incomplete.includes(groups.status[row]),
};

const listing = { column: null, descending: true, sorted: allRows, rows: [], page: 0, levelChosen: false };
const collator = new Intl.Collator("en", { numeric: true });
let searchTexts = null;

// Unknown values come last, whichever the direction.
function sortBy(name, descending) {
  const values = groups[name];
  const compare = typeof values[0] === "string" ? collator.compare : (a, b) => a - b;
  const blank = (row) => values[row] === null || values[row] === "";
  const sign = descending ? -1 : 1;
  const sorted = allRows.filter((row) => !blank(row)).sort((a, b) => sign * compare(values[a], values[b]));
  Object.assign(listing, { column: name, descending, sorted: sorted.concat(allRows.filter(blank)) });
  markSorted();
  filterRows();
}

function markSorted() {
  shownColumns().forEach(({ name }, place) => {
    const heading = byId("headings").children[place];
    if (name === listing.column) heading.setAttribute("aria-sort", listing.descending ? "descending" : "ascending");
    else heading.removeAttribute("aria-sort");
  });
}

function drawHeadings() {
  const cells = shownColumns().map(({ name, heading, isText }) => {
    const button = html("button", { class: "link" }, heading);
    button.onclick = () => sortBy(name, listing.column === name ? !listing.descending : !isText);
    return html("th", { scope: "col", class: isText ? "" : "n" }, button);
  });
  byId("headings").replaceChildren(...cells);
  markSorted();
}

function filterRows() {
  const [level, only] = [byId("level").value, byId("only").value];
  const query = byId("search").value.trim().toLowerCase();
  const passes = FILTERS[only] ?? ((row) => groups[only][row] >= NOTICEABLE_KW);
  const searchText = (row) => [groups.group_id[row], groups.parent_id[row], groups.region[row]].join("\n").toLowerCase();
  if (query) searchTexts ??= allRows.map(searchText);
  const found = listing.sorted.filter(
    (row) => (!level || groups.level[row] === level) && passes(row) && (!query || searchTexts[row].includes(query)),
  );
  // T1 must not be lost among T10 to T1999.
  const exact = (row) => query && groups.group_id[row].toLowerCase() === query;
  listing.rows = found.filter(exact).concat(found.filter((row) => !exact(row)));
  showPage(0);
}

function tableRow(row) {
  const marked = packedCharts.size < allRows.length && packedCharts.has(row);
  const opener = { class: marked ? "link charted" : "link", "data-row": row };
  const columns = shownColumns();
  const [first, ...others] = columns.map(({ name, show }) => show(groups[name][row], row));
  return html(
    "tr",
    { "aria-current": row === openRow },
    html("th", { scope: "row" }, html("button", opener, first)),
    others.map((cell, place) => html("td", { class: columns[place + 1].isText ? "" : "n" }, cell)),
  );
}

function showPage(page) {
  const { length } = listing.rows;
  listing.page = clamp(page, 0, Math.ceil(length / PAGE_ROWS) - 1);
  const [from, to] = [listing.page * PAGE_ROWS, Math.min((listing.page + 1) * PAGE_ROWS, length)];
  byId("rows").replaceChildren(...listing.rows.slice(from, to).map(tableRow));
  const all = counted(length, byId("level").value || "group");
  byId("shown").textContent = length ? `${whole(from + 1)} to ${whole(to)} of ${all}` : "No group matches.";
  setUsable(byId("previous"), from > 0);
  setUsable(byId("next"), to < length);
}

// The whole of a list whose head is among the findings.
function showList(name, level) {
  const isPlanning = VIEWS.planning.some(([column]) => column === name); // these rank from the least
  byId("search").value = "";
  byId("level").value = level;
  byId("only").value = isPlanning ? "" : name;
  byId("columns").value = isPlanning ? "planning" : "pv";
  drawHeadings();
  sortBy(name, !isPlanning);
}

drawHeadings();
byId("columns").onchange = () => {
  drawHeadings();
  showPage(listing.page);
};
byId("search").oninput = () => {
  // An id is looked for at every level, unless the reader has chosen one.
  if (!listing.levelChosen) byId("level").value = byId("search").value.trim() ? "" : settings.level;
  filterRows();
};
byId("level").onchange = () => {
  listing.levelChosen = true;
  filterRows();
};
byId("only").onchange = filterRows;
byId("previous").onclick = () => showPage(listing.page - 1);
byId("next").onclick = () => showPage(listing.page + 1);
byId("download").onclick = () => downloadGroups(listing.rows);
