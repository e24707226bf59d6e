// Sorts a table by the heading that is clicked.

const LEADING_NUMBER = /^[<>≤≥]?\s*([+-]?(\d{1,3}(,\d{3})+(?!\d)|\d+)(\.\d+)?(e[+-]?\d+)?)/i;
const IN_NATURAL_ORDER = new Intl.Collator(undefined, { numeric: true });

/** A cell's `number` is its data-sort, or else the one that its text starts with, or else NaN. */
function sortKey(cell) {
  const text = cell?.textContent.trim() ?? "";
  const given = parseFloat(cell?.dataset.sort);
  const written = text.replace("−", "-").match(LEADING_NUMBER)?.[1].replaceAll(",", "");
  const number = Number.isNaN(given) ? parseFloat(written) : given;
  return { text, number, isBlank: !text && Number.isNaN(number) };
}

/** Numbers come before words. */
function compareKeys(a, b) {
  const wordsLast = Number.isNaN(a.number) - Number.isNaN(b.number);
  if (wordsLast) return wordsLast;
  if (a.number < b.number) return -1;
  if (a.number > b.number) return 1;
  return IN_NATURAL_ORDER.compare(a.text, b.text);
}

function makeSortable(table, afterSorting) {
  const body = table.tBodies[0];
  const headings = [...table.tHead.rows[0].cells];

  function sortBy(heading, column) {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const keyed = Array.from(body.rows, (row) => ({ row, key: sortKey(row.cells[column]) }));
    const blanksLast = (a, b) => a.key.isBlank - b.key.isBlank;
    keyed.sort((a, b) => blanksLast(a, b) || direction * compareKeys(a.key, b.key));
    for (const { row } of keyed) body.append(row);
    afterSorting();
  }

  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.addEventListener("click", () => sortBy(heading, column));
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading, column));
  });
}
