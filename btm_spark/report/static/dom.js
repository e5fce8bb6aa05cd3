// Building elements and wording numbers. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);
const known = (value) => value !== null && Number.isFinite(value);
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const range = (from, to) => Array.from({ length: Math.max(to - from, 0) }, (_, i) => from + i);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child !== null && child !== false));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const quiet = (text) => html("p", { class: "quiet" }, text);

// Parts, each a list of nodes, with a separator between them. False ones are left out.
const joined = (parts, between) => parts.filter(Boolean).flatMap((part, i) => (i ? [between, ...part] : part));

// The entries of a list of facts, each a name, a value and maybe a note. False ones are left out.
function factItems(facts) {
  const item = ([name, value, note]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value, note ? html("span", { class: "quiet" }, note) : null));
  return facts.filter(Boolean).map(item);
}

// Unlike `disabled`, this leaves the keyboard's focus where it is.
const setUsable = (button, usable) => button.setAttribute("aria-disabled", !usable);

function whole(value) {
  return known(value) ? (Math.round(value) + 0).toLocaleString("en-US") : "–";
}

function number(value) {
  if (!known(value) || Math.abs(value) >= 1000) return whole(value);
  return value.toFixed(1).replace(/^-0\.0$/, "0.0");
}

const power = (kw) => (known(kw) ? `${number(kw)} kW` : "not known");
const hours = (count) => (known(count) ? `${count.toLocaleString("en-US", { maximumFractionDigits: 1 })} h` : "–");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

// Rounded down, so that 100% means all.
const percent = (share) => (known(share) ? `${Math.floor(share * 100 + 1e-6)}%` : "–");

// As in words.py, just over the rating must not read as 100%.
function loading(value) {
  if (!known(value)) return "–";
  return value > 100 && value <= 100.5 ? `${Math.max(value, 100.1).toFixed(1)}%` : `${whole(value)}%`;
}

function energy(kwh) {
  if (!known(kwh)) return "not known";
  return Math.abs(kwh) >= 10000 ? `${number(kwh / 1000)} MWh` : `${whole(kwh)} kWh`;
}
