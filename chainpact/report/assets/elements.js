// The page's building blocks. Users' names only ever enter it as text nodes.

const ROWS_AT_FIRST = 100;
const SHARE_COLUMNS = new Set(["agreement", "fill_rate", "mismatch"]);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child != null && child !== false));
  return made;
}

const nothing = (text) => element("p", { className: "empty" }, text);

function card(title, hint, ...content) {
  const heading = title ? element("h3", {}, title) : null;
  const remark = hint ? element("p", { className: "hint" }, hint) : null;
  return element("div", { className: "card" }, heading, remark, ...content);
}

function wideCard(...parts) {
  const made = card(...parts);
  made.classList.add("wide");
  return made;
}

/** Adds a section to the page, and returns the places for its controls and its cards. */
function section(id, label, title, lead) {
  const controls = element("div", { className: "controls" });
  const cards = element("div", { className: "cards" });
  const heading = [element("h2", {}, title), element("p", { className: "lead" }, lead)];
  const made = element("section", { id }, ...heading, controls, cards);
  made.dataset.label = label;
  document.querySelector("main").append(made);
  const show = (...content) => {
    discardCharts(cards);
    cards.replaceChildren(...content.filter(Boolean));
  };
  return { controls, show };
}

/** A drop-down of [value, text] choices, which stays hidden while there is nothing to choose. */
function picker(controls, label, choices, onChange) {
  const select = element("select", { onchange: () => onChange(), ariaLabel: label });
  const field = element("label", {}, label, select);
  let values = [];
  const offer = (offered) => {
    values = offered.map(([value]) => value);
    select.replaceChildren(...offered.map(([, text]) => new Option(text)));
    field.style.display = offered.length > 1 ? "" : "none";
  };
  offer(choices);
  controls.append(field);
  return {
    offer,
    value: () => values[select.selectedIndex],
    choose(value) {
      select.selectedIndex = values.indexOf(value);
      onChange();
    },
  };
}

const asChoices = (names) => names.map((name) => [name, name]);

function cellText(column, value) {
  if (typeof value !== "number") return value ?? "";
  return SHARE_COLUMNS.has(column) ? percent(value) : amount(value);
}

/** A table of records, which shows more of them on request. */
function dataTable(rows, columns) {
  const numeric = new Set(columns.filter((name) => rows.some((row) => Number.isFinite(row[name]))));
  const cell = (tag, column, text) => {
    const className = numeric.has(column) ? "number" : text.length > 40 ? "prose" : "";
    return element(tag, { className }, text);
  };
  const line = (row) =>
    element("tr", {}, ...columns.map((name) => cell("td", name, `${cellText(name, row[name])}`)));
  const head = element("tr", {}, ...columns.map((name) => cell("th", name, capitalised(name))));
  const body = element("tbody");
  const more = element("button", { className: "more", onclick: () => extend(10 * ROWS_AT_FIRST) });
  function extend(count) {
    body.append(...rows.slice(body.rows.length, body.rows.length + count).map(line));
    more.textContent = `Show more (${amount(body.rows.length)} of ${amount(rows.length)} rows)`;
    more.hidden = body.rows.length === rows.length;
  }
  extend(ROWS_AT_FIRST);
  const table = element("table", {}, element("thead", {}, head), body);
  const made = new DocumentFragment();
  made.append(element("div", { className: "scroll", tabIndex: 0 }, table), more);
  return made;
}

/** A card with rows of one result table, less the named columns and those that are blank. */
function tableCard(title, hint, rows, leftOut = []) {
  if (!rows.length) return null;
  const filled = (name) => rows.some((row) => row[name] != null && row[name] !== "");
  const columns = Object.keys(rows[0]).filter((name) => !leftOut.includes(name) && filled(name));
  return wideCard(title, hint, dataTable(rows, columns));
}
