"use strict";
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const table = document.querySelector("#countries");
const rows = [...(table?.tBodies[0].rows ?? [])];
const headings = [...(table?.tHead.rows[0].cells ?? [])];
const search = document.querySelector("#search");
const colours = [...document.querySelectorAll("#colours input")];

// The reader's choices are kept with the page's entry in the history, so that Back finds them.
const remember = (choice) => history.replaceState({ ...history.state, ...choice }, "");

function find(text) {
  const words = plain(text).split(/\s+/);
  for (const row of rows) row.hidden = !words.every((word) => plain(row.dataset.find).includes(word));
  const count = rows.filter((row) => !row.hidden).length;
  document.querySelector("#shown").textContent = `${count} of ${rows.length}`;
  remember({ text });
}

function sort(column, rising) {
  for (const other of headings) other.removeAttribute("aria-sort");
  headings[column].setAttribute("aria-sort", rising ? "ascending" : "descending");
  const key = (row) => row.cells[column].dataset.key;
  const order = "text" in headings[column].dataset ? (a, b) => a.localeCompare(b) : (a, b) => a - b;
  // What is not known comes last either way.
  rows.sort((a, b) => !key(a) - !key(b) || (rising ? 1 : -1) * order(key(a), key(b)));
  table.tBodies[0].append(...rows);
  remember({ column, rising });
}

function colour(scale) {
  colours[scale].checked = true;
  document.querySelector("#world").dataset.scale = scale;
  remember({ scale });
}

search?.addEventListener("input", () => find(search.value));
colours.forEach((choice, scale) => choice.addEventListener("change", () => colour(scale)));
headings.forEach((heading, column) =>
  heading.querySelector("button").addEventListener("click", () => {
    const before = heading.getAttribute("aria-sort");
    sort(column, before ? before === "descending" : "text" in heading.dataset);
  }),
);

// A browser may clear the form after the script has run, but not after this event.
addEventListener("pageshow", () => {
  const { text, column, rising, scale } = history.state ?? {};
  if (search && text) find((search.value = text));
  if (headings[column]) sort(column, rising);
  if (colours[scale]) colour(scale);
});
