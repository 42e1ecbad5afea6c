"use strict";
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const table = document.querySelector("#countries");
const rows = [...(table?.tBodies[0].rows ?? [])];

document.querySelector("#search")?.addEventListener("input", (event) => {
  const words = plain(event.target.value).split(/\s+/);
  for (const row of rows) row.hidden = !words.every((word) => plain(row.dataset.find).includes(word));
  const count = rows.filter((row) => !row.hidden).length;
  document.querySelector("#shown").textContent = `${count} of ${rows.length}`;
});

for (const heading of table?.tHead.rows[0].cells ?? []) {
  heading.querySelector("button").addEventListener("click", () => {
    const isText = "text" in heading.dataset;
    const before = heading.getAttribute("aria-sort");
    const rising = before ? before === "descending" : isText;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const key = (row) => row.cells[heading.cellIndex].dataset.key;
    const order = isText ? (a, b) => a.localeCompare(b) : (a, b) => a - b;
    // What is not known comes last either way.
    rows.sort((a, b) => !key(a) - !key(b) || (rising ? 1 : -1) * order(key(a), key(b)));
    table.tBodies[0].append(...rows);
  });
}

for (const choice of document.querySelectorAll("#colours input")) {
  choice.addEventListener("change", () => (document.querySelector("#world").dataset.scale = choice.value));
}
