// A table of the class "sortable" gets a search box, and sorts by the heading that is clicked.
for (const table of document.querySelectorAll("table.sortable")) {
  const body = table.tBodies[0];
  const search = Object.assign(document.createElement("input"), { type: "search", placeholder: "Search this table" });
  search.setAttribute("aria-label", search.placeholder);
  (table.closest(".scroll") ?? table).before(search);
  const filter = (wanted) => {
    for (const row of body.rows) row.hidden = !row.textContent.toLowerCase().includes(wanted.trim().toLowerCase());
  };
  search.addEventListener("input", () => filter(search.value));
  addEventListener("beforeprint", () => filter(""));
  addEventListener("afterprint", () => filter(search.value));

  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const sort = () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const text = (row) => row.cells[column].textContent.trim();
      const compare = (a, b) => parseFloat(a) - parseFloat(b) || a.localeCompare(b, undefined, { numeric: true });
      body.append(...[...body.rows].sort((a, b) => !text(a) - !text(b) || sign * compare(text(a), text(b))));
    };
    heading.tabIndex = 0;
    heading.addEventListener("click", sort);
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sort());
  });
}
