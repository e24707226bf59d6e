// Gives a search box and a count to each sortable or long table. A long one starts with its first rows.

const FIRST_ROWS = 25;
/** It is not worth a click to hide only a few rows. */
const MOST_ROWS_SHOWN_WHOLE = 30;

/** Such as "84 rows" or "3 of 84 rows". */
function countText(shown, all, noun) {
  const whole = `${all.toLocaleString("en")} ${noun}${all === 1 ? "" : "s"}`;
  return shown === all ? whole : `${shown.toLocaleString("en")} of ${whole}`;
}

function newElement(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function bodyRows(table) {
  return [...(table.tBodies[0]?.rows ?? [])].filter((row) => row.querySelector("td"));
}

function addTableTools(table, number) {
  const search = newElement("input", { type: "search", id: `search-${number}`, placeholder: "Search this table" });
  search.setAttribute("aria-label", search.placeholder);
  const count = newElement("span", { className: "note count" });
  count.setAttribute("role", "status");
  const message = newElement("span");
  const toggle = newElement("button", { className: "show-all" });
  const foot = newElement("p", { className: "note screen table-foot" }, message, " ", toggle);
  const box = table.closest(".scroll") ?? table;
  box.before(newElement("div", { className: "screen" }, search, count));
  box.after(foot);

  const contents = new Map(bodyRows(table).map((row) => [row, searchable(row)]));
  // Back must find the table as long as it was, or it would come to another place on the page.
  const keyInHistory = `whole-${number}`;
  let showsAll = history.state?.[keyInHistory] ?? false;

  function update() {
    const rows = bodyRows(table);
    const finds = searchFor(search.value);
    const found = rows.filter((row) => finds(contents.get(row)));
    const isLong = found.length > MOST_ROWS_SHOWN_WHOLE;
    const isCut = isLong && !showsAll;
    const shown = new Set(isCut ? found.slice(0, FIRST_ROWS) : found);
    for (const row of rows) row.hidden = !shown.has(row);

    count.textContent = countText(found.length, rows.length, "row");
    if (isCut) count.textContent += `, the first ${FIRST_ROWS} shown`;
    const findsNothing = rows.length > 0 && !found.length;
    message.textContent = findsNothing ? `No row matches “${search.value.trim()}”.` : "";
    toggle.hidden = !isLong;
    toggle.textContent = isCut ? `Show all ${found.length.toLocaleString("en")} rows` : `Show the first ${FIRST_ROWS} rows`;
    foot.hidden = !isLong && !findsNothing;
  }

  toggle.addEventListener("click", () => {
    showsAll = !showsAll;
    update();
    if (!showsAll) toggle.scrollIntoView({ block: "nearest" });
    history.replaceState({ ...history.state, [keyInHistory]: showsAll }, "");
  });
  keepApplied(search, update);
  if (table.matches(".sortable")) makeSortable(table, update);
}

/** Headings stay in sight only outside a box that scrolls, so a table that fits is not given one. */
function scrollOnlyIfWide(table) {
  const box = table.parentElement;
  const observer = new ResizeObserver(() => box.classList.toggle("fits", table.offsetWidth <= box.clientWidth));
  observer.observe(box);
  observer.observe(table);
}

document.querySelectorAll("table.sortable, .scroll > table").forEach((table, number) => {
  if (table.matches(".sortable") || bodyRows(table).length > MOST_ROWS_SHOWN_WHOLE) addTableTools(table, number);
});
document.querySelectorAll(".scroll > table").forEach(scrollOnlyIfWide);
