const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent), regions = data.regions;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const fixed = (places) => (value) => (+value.toFixed(places) + 0).toFixed(places).replace("-", "−");
const byName = (a, b) => regions[a].name.localeCompare(regions[b].name, undefined, { numeric: true });
const atLevel = (level) => [...regions.keys()].filter((region) => regions[region].level === level);
const USES = { used: "used", set_aside: "set aside", held_out: "held out", joined: "counted with another", incomplete: "incomplete" };
const MOST_ROWS = 500;

const scenario = () => data.scenarios[$("scenario").selectedIndex];
const at = (name, region, year = $("year").selectedIndex) => scenario()[name][region * data.years.length + year];
const now = (name) => (region) => at(name, region);
// The last date starts no period.
const rate = (name) => (region) => at(name, region) ?? at(name, region, Math.max($("year").selectedIndex - 1, 0));
const total = (value) => atLevel(1).reduce((sum, region) => sum + value(region), 0);
const percentOf = (...names) => (region) => (100 * names.reduce((sum, name) => sum + at(name, region), 0)) / at("population", region);

const COLUMNS = [
  { title: "Population", value: now("population"), show: whole, adds: true },
  { title: "Limits, ± %", value: (region) => (50 * (at("upper", region) - at("lower", region))) / Math.max(at("population", region), 1), show: fixed(1) },
  { title: "Growth, % a year", value: rate("growth"), show: fixed(1), signed: true },
  { title: "Net migrants per 1,000", value: rate("migration"), show: fixed(1), signed: true },
  { title: "Under 1", value: now("infants"), show: whole, adds: true },
  { title: "Under 5", value: now("under5"), show: whole, adds: true },
  { title: "Aged 5–\u206014", value: now("school"), show: whole, adds: true },
  { title: "Women 15–\u206049", value: now("women"), show: whole, adds: true },
  { title: "65 and over", value: now("old"), show: whole, adds: true },
  { title: "Median age", value: now("median"), show: fixed(1) },
].filter((column) => column.value(0) !== null);
const MEASURES = [
  ...COLUMNS.filter((column) => column.signed),
  COLUMNS[0],
  COLUMNS.at(-1),
  { title: "Under 15, %", value: percentOf("under5", "school"), show: fixed(1) },
  { title: "65 and over, %", value: percentOf("old"), show: fixed(1) },
];
let order = { column: COLUMNS[0], rising: false };
const chosen = () => +$("region").value;

function showRegion() {
  const number = chosen(), region = regions[number], year = +$("year").value, today = year + data.reference;
  const parent = region.parent === null ? "" : `, in ${regions[region.parent].name}`;
  const share = (100 * at("population", number)) / total(now("population"));
  $("name").textContent = region.name + parent;
  $("facts").textContent =
    `In ${year} it has ${whole(at("population", number))} people (${whole(at("lower", number))} to ${whole(at("upper", number))}), ` +
    `or ${share.toLocaleString("en-GB", { maximumSignificantDigits: 2 })}% of the nation. Their median age is ${fixed(1)(at("median", number))}.`;
  const points = (value, lower, upper, shift) =>
    data.years
      .map((each, index) => ({ date: each + data.reference + shift, value: at(value, number, index), lower: at(lower, number, index), upper: at(upper, number, index) }))
      .filter((point) => point.value !== null);
  const marks = data.censuses.map((date, census) => ({ date, value: region.adjusted[census], used: region.use[census] === "used" }));
  drawLine($("trend"), points("population", "lower", "upper", 0), marks.filter((mark) => mark.value), today, false);
  drawLine($("migration"), points("migration", "migrationLower", "migrationUpper", 0), [], today, true);
  showPyramid(number, year);
  const body = $("counts").tBodies[0];
  body.replaceChildren();
  data.censuses.forEach((date, census) => {
    const row = add(body, "tr");
    add(row, "th", {}, Math.floor(date));
    for (const count of [region.counted[census], region.adjusted[census]]) add(row, "td", {}, count === null ? "" : whole(count));
    add(row, "td", {}, USES[region.use[census]]);
  });
  for (const each of document.querySelectorAll("[data-region]")) each.classList.toggle("chosen", +each.dataset.region === number);
}

function showPyramid(number, year) {
  const gaps = data.pyramidYears.map((each) => Math.abs(each - year)), nearest = gaps.indexOf(Math.min(...gaps));
  const count = (region, sex, group) => scenario().pyramid[((region * gaps.length + nearest) * 2 + sex) * data.ages.length + group];
  const bySex = (value) => [0, 1].map((sex) => data.ages.map((_, group) => value(sex, group)));
  const people = bySex((sex, group) => count(number, sex, group));
  const nation = bySex((sex, group) => total((region) => count(region, sex, group)));
  const [own, all] = [people, nation].map((each) => each.flat().reduce((sum, value) => sum + value));
  $("pyramid-title").textContent = `Age and sex in ${data.pyramidYears[nearest]}`;
  drawPyramid($("pyramid"), data.ages, people, nation.map((sex) => sex.map((value) => (value * own) / all)));
}

function showTable() {
  const words = plain($("search").value).split(/\s+/).filter(Boolean);
  const text = (region) => plain(`${region.name} ${region.code} ${regions[region.parent]?.name ?? ""}`);
  const peers = atLevel($("level").selectedIndex + 1);
  // A search looks through every level.
  const found = words.length ? [...regions.keys()].filter((number) => words.every((word) => text(regions[number]).includes(word))) : peers;
  const compare = order.column ? (a, b) => order.column.value(a) - order.column.value(b) : byName;
  found.sort((a, b) => (order.rising ? 1 : -1) * compare(a, b));
  const body = $("table").tBodies[0];
  body.replaceChildren();
  for (const number of found.slice(0, MOST_ROWS)) {
    const row = add(body, "tr", { "data-region": number, class: number === chosen() ? "chosen" : "" }), name = add(row, "th", { scope: "row" });
    add(name, "button", { type: "button", dir: "auto" }, regions[number].name);
    if (regions[number].parent !== null) add(name, "small", {}, regions[regions[number].parent].name);
    for (const { value, show } of COLUMNS) add(row, "td", {}, value(number) === null ? "" : show(value(number)));
  }
  $("table").tFoot.replaceChildren();
  const foot = add($("table").tFoot, "tr");
  add(foot, "th", { scope: "row" }, "The nation");
  for (const { value, adds } of COLUMNS) add(foot, "td", {}, adds ? whole(total(value)) : "");
  $("table-year").textContent = $("year").value;
  $("shown").textContent = found.length > MOST_ROWS ? `The first ${MOST_ROWS} of ${whole(found.length)}. Sort or search for the others.` : words.length ? `${found.length} found` : "";
  [null, ...COLUMNS].forEach((column, index) => {
    const heading = $("table").tHead.rows[0].cells[index];
    heading.setAttribute("aria-sort", column !== order.column ? "none" : order.rising ? "ascending" : "descending");
  });
}

/** The edges of five classes with about as many regions each, or of six on either side of zero. */
function classes(values, signed) {
  const sorted = values.map((value) => (signed ? Math.abs(value) : value)).sort((a, b) => a - b);
  const quantiles = (shares, digits) => [...new Set(shares.map((share) => +sorted[Math.floor(share * sorted.length)].toPrecision(digits)))];
  if (!signed) return { edges: quantiles([0.2, 0.4, 0.6, 0.8], sorted.at(-1) > 200 ? 2 : 3), colours: ["#ffffcc", "#a1dab4", "#41b6c4", "#2c7fb8", "#253494"] };
  const near = Math.max(quantiles([0.4], 1)[0], 0.1), far = Math.max(quantiles([0.8], 1)[0], 2 * near);
  return { edges: [-far, -near, 0, near, far], colours: ["#b35806", "#f1a340", "#fee0b6", "#d1e5f0", "#67a9cf", "#2166ac"] };
}

function showMap() {
  if (!$("map")) return;
  const { title, value, show, signed } = MEASURES[$("measure").selectedIndex], paths = [...$("shapes").querySelectorAll("[data-region]")];
  const values = paths.map((path) => value(+path.dataset.region)), { edges, colours } = classes(values, signed && Math.min(...values) < 0 && Math.max(...values) > 0);
  paths.forEach((path, index) => {
    path.style.fill = colours[edges.filter((edge) => edge <= values[index]).length];
    path.firstChild.textContent = `${regions[path.dataset.region].name}. ${title}: ${show(values[index])}`;
  });
  $("legend").replaceChildren();
  colours.slice(0, edges.length + 1).forEach((colour, index) => {
    const [low, high] = [edges[index - 1], edges[index]], item = add($("legend"), "li");
    add(item, "span").style.background = colour;
    item.append(low === undefined ? `below ${show(high)}` : high === undefined ? `${show(low)} or more` : `${show(low)} to ${show(high)}`);
  });
}

function showAll() {
  showTable();
  showMap();
  showRegion();
}

function choose(event) {
  const number = event.target.closest("[data-region]")?.dataset.region;
  if (number === undefined) return;
  $("region").value = number;
  showRegion();
  $("one").scrollIntoView();
}

const head = $("table").tHead.rows[0];
head.replaceChildren();
for (const column of [null, ...COLUMNS]) {
  add(add(head, "th", { scope: "col" }), "button", { type: "button" }, column?.title ?? "Region").addEventListener("click", () => {
    order = { column, rising: column === order.column ? !order.rising : !column };
    showTable();
  });
}
[...$("level").options].forEach((option, index, levels) => {
  const group = levels.length > 1 ? add($("region"), "optgroup", { label: option.textContent }) : $("region");
  for (const number of atLevel(index + 1).sort(byName)) add(group, "option", { value: number }, regions[number].name);
});
$("region").value = atLevel(1).reduce((a, b) => (at("population", b) > at("population", a) ? b : a));
for (const { title } of $("map") ? MEASURES : []) add($("measure"), "option", {}, title);
for (const id of ["year", "scenario", "level", "measure"]) $(id)?.addEventListener("change", showAll);
$("region").addEventListener("change", showRegion);
$("search").addEventListener("input", showTable);
for (const each of [$("table").tBodies[0], $("shapes")]) each?.addEventListener("click", choose);
for (const id of ["choices", "one", "filters"]) $(id).hidden = false;
showAll();
