// A region's exemplars and Γ curves, and the open group's weights on them.

const SHADES = 6;
const WEIGHTS_SHOWN = 5;
const ROLES = ["demand", "solar"];

function drawExemplars(holder, { labels, days }, title) {
  if (!labels.length) return holder.replaceChildren(quiet("The run has none here."));
  const few = labels.length <= SHADES;
  const ticks = () => [0, 6, 12, 18].map((hour) => [hour, `${String(hour).padStart(2, "0")}:00`]);
  const plot = new Plot(holder, { heading: legend(title, []), height: 170, from: 0, to: 24, ticks, fit: days });
  const middles = range(0, 24).map((hour) => hour + 0.5);
  days.forEach((day, i) => plot.line(few ? `shade-${i}` : "pv many", middles, day, labels[i]));
  const keys = few ? labels.map((label, i) => [`shade-${i}`, label]) : [["pv", counted(labels.length, "exemplar")]];
  holder.append(legend("", keys));
}

function drawGamma(holder, region) {
  const roles = ROLES.filter((role) => region[role].gamma.length > 1);
  if (!roles.length) return holder.replaceChildren(quiet("Nothing was clustered here, so there is no curve."));
  const curves = roles.map((role) => region[role].gamma);
  const counts = range(1, Math.max(...curves.map((curve) => curve.length)) + 1);
  const ticks = () => counts.filter((n) => counts.length <= 12 || n % 2).map((n) => [n, String(n)]);
  const heading = legend("Separation Γ, by number of clusters", []);
  const plot = new Plot(holder, { heading, height: 170, from: 0.7, to: counts.length + 0.3, ticks, fit: curves });
  const keys = roles.map((role) => {
    const { gamma, labels } = region[role];
    const kind = role === "demand" ? "net" : "pv";
    plot.line(kind, counts, gamma);
    if (known(gamma[labels.length - 1])) plot.overlay.append(plot.dot(kind, labels.length, gamma[labels.length - 1], 5));
    return [kind, `${capitalised(role)}: ${labels.length} used`];
  });
  holder.append(legend("", keys));
}

function drawLibrary() {
  const region = library[byId("region").selectedIndex];
  if (!region) return;
  drawExemplars(byId("demand-exemplars"), region.demand, "Average day, kW a meter");
  drawExemplars(byId("solar-exemplars"), region.solar, "Average day, share of peak output");
  drawGamma(byId("gamma"), region);
}

function weightsTable(role, weights, region) {
  const own = weights.filter(([its]) => its === role).sort((a, b) => b[2] - a[2]);
  const rows = own.slice(0, WEIGHTS_SHOWN).map(([, exemplar, weight]) => [
    region?.[role].labels[exemplar] ?? `${capitalised(role)} ${exemplar}`,
    weight,
  ]);
  const rest = own.slice(WEIGHTS_SHOWN);
  if (rest.length) rows.push([counted(rest.length, "other"), rest.reduce((sum, row) => sum + row[2], 0)]);
  const kind = role === "demand" ? "net" : "pv";
  const lines = rows.map(([label, weight]) => {
    const bar = svg("rect", { class: kind, height: "100%", width: `${clamp(100 * weight, 0, 100)}%` });
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, html("bdi", {}, label)),
      html("td", { class: "bar" }, svg("svg", { "aria-hidden": true }, bar)),
      html("td", { class: "n" }, `${whole(100 * weight)}%`),
    );
  });
  return html("table", { "aria-label": `Weights on the ${role} exemplars` }, html("tbody", {}, lines));
}

function showMethodOf(group, weights) {
  const place = library.findIndex(({ region }) => region === group.region);
  if (place >= 0) byId("region").selectedIndex = place;
  drawLibrary();
  const name = ["Weights learned for ", group.level, " ", html("bdi", {}, group.group_id)];
  const tables = ROLES.map((role) => weightsTable(role, weights, library[place]));
  const meaning = quiet("How much each exemplar counts in this group's estimate, at the end of the period.");
  byId("weights-name").replaceChildren(...(weights.length ? name : []));
  byId("weights").replaceChildren(...(weights.length ? [...tables, meaning] : []));
}

byId("region").append(...library.map(({ region }) => html("option", {}, region || "(none)")));
byId("region").onchange = drawLibrary;
byId("region-choice").hidden = library.length < 2;
byId("library").hidden = !library.length;
