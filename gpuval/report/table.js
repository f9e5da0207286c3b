"use strict";
// Sorts, filters and pages each table from the data beside it. Text is only ever set as text.

const COMPARE = {
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  "=": (a, b) => a === b,
};
const COMPARISON = /([^\s<>=]+)\s*(<=|>=|<|>|=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?!\S)/g;
const MOST_AT_ONCE = 1000;

// Each text is tested once, however many rows hold it.
function rowTest(column, test) {
  const passes = column.texts.map(test);
  return (row) => passes[column.codes[row]] === true;
}

function queryTests(query, columns) {
  const tests = [];
  const rest = query.toLowerCase().replace(COMPARISON, (whole, name, sign, limit) => {
    const column = columns.find((x) => x.name.toLowerCase() === name);
    if (!column) return whole;
    const value = (text) => Number(text.replace("inf", "Infinity"));
    tests.push(rowTest(column, (text) => COMPARE[sign](value(text), Number(limit))));
    return "";
  });
  const worded = columns.filter((x) => x.kind !== "number");
  for (const word of rest.split(/\s+/).filter(Boolean)) {
    const found = worded.map((x) => rowTest(x, (text) => text.toLowerCase().includes(word)));
    tests.push((row) => found.some((test) => test(row)));
  }
  return tests;
}

function fillRow(line, row, columns, missing) {
  for (const column of columns) {
    const text = column.texts[column.codes[row]] ?? missing;
    let holder = line.insertCell();
    holder.className = column.kind;
    if (column.kind === "verdict") {
      holder = holder.appendChild(document.createElement("span"));
      holder.className = `badge ${text.replaceAll(" ", "-")}`;
    }
    holder.textContent = text;
  }
}

function enliven(listing, { page, missing, columns }) {
  const find = (selector) => listing.querySelector(selector);
  const [previous, next, more] = listing.querySelectorAll(".pager button");
  const heads = [...listing.querySelectorAll("thead th")];
  const all = columns[0].codes.map((_, row) => row);
  const count = (n) => n.toLocaleString("en-US");
  let rows = all;
  let first = 0;

  function show() {
    const body = document.createElement("tbody");
    const shown = rows.slice(first, first + page);
    for (const row of shown) fillRow(body.insertRow(), row, columns, missing);
    find("tbody").replaceWith(body);
    previous.disabled = first === 0;
    next.disabled = first + page >= rows.length;
    more.disabled = next.disabled || page >= MOST_AT_ONCE;
    const whole = rows.length < all.length ? `, filtered from ${count(all.length)}` : "";
    find("output").textContent = rows.length
      ? `Rows ${count(first + 1)}–${count(first + shown.length)} of ${count(rows.length)}${whole}`
      : "No row matches";
  }

  function filter() {
    const tests = queryTests(find("input").value, columns);
    const verdict = find("select")?.value;
    if (verdict) tests.push(rowTest(columns.find((x) => x.kind === "verdict"), (x) => x === verdict));
    rows = all.filter((row) => tests.every((test) => test(row)));
    first = 0;
    show();
  }

  // Stable, so that ties keep the order of the sort before. Missing values stay last.
  function sort(head, { codes }) {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    all.sort((a, b) => (codes[a] < 0) - (codes[b] < 0) || sign * (codes[a] - codes[b]));
    filter();
  }

  function onClick(button, change) {
    button.hidden = all.length <= page;
    button.addEventListener("click", () => (change(), show()));
  }

  heads.forEach((head, i) => head.addEventListener("click", () => sort(head, columns[i])));
  find(".controls").addEventListener("input", filter);
  find(".controls").hidden = false;
  onClick(previous, () => (first = Math.max(0, first - page)));
  onClick(next, () => (first += page));
  onClick(more, () => (page = Math.min(4 * page, MOST_AT_ONCE)));
  listing.classList.add("live");
  show();
}

for (const data of document.querySelectorAll(".listing > script")) {
  enliven(data.parentElement, JSON.parse(data.textContent));
}
