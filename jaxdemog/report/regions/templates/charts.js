"use strict";
const WIDTH = 440, HEIGHT = 270;
const whole = (value) => Math.round(value).toLocaleString("en-GB");
const short = (value) => value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 }).replace("K", "k");

/** Add an element. Text goes in as text, so a region's name can never become markup. */
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function cleared(svg) {
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  return svg;
}

/** Round numbers between two ends, about so many. */
function ticks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const found = [];
  for (let at = Math.ceil(low / step); at * step <= high; at++) found.push(at * step + 0);
  return found;
}

/** A line within its band, with any marks as {date, value, used}. */
function drawLine(svg, points, marks, today, withZero) {
  cleared(svg);
  if (!points.length) return;
  const dates = [...points, ...marks].map((point) => point.date);
  const values = [...points.flatMap((point) => [point.lower, point.upper]), ...marks.map((mark) => mark.value), ...(withZero ? [0] : [])];
  const [first, last] = [Math.min(...dates) - 0.5, Math.max(...dates) + 0.5];
  const room = (Math.max(...values) - Math.min(...values)) / 20 || 1;
  const [low, high] = [Math.min(...values) - room, Math.max(...values) + room];
  const x = (date) => 50 + ((date - first) / (last - first)) * (WIDTH - 66);
  const y = (value) => 6 + ((high - value) / (high - low)) * (HEIGHT - 30);
  for (const value of ticks(low, high, 6)) {
    add(svg, "line", { class: value ? "rule" : "zero", x1: x(first), x2: x(last), y1: y(value), y2: y(value) });
    add(svg, "text", { x: x(first) - 5, y: y(value) + 4, "text-anchor": "end" }, short(value));
  }
  for (const year of ticks(first, last, 7, 1)) add(svg, "text", { x: x(year), y: HEIGHT - 6, "text-anchor": "middle" }, year);
  const trace = (name) => points.map((point) => `${x(point.date)},${y(point[name])}`);
  add(svg, "polygon", { class: "band", points: [...trace("lower"), ...trace("upper").reverse()].join(" ") });
  add(svg, "polyline", { class: "line", points: trace("value").join(" ") });
  if (today <= last) add(svg, "line", { class: "marker", x1: x(today), x2: x(today), y1: y(low), y2: y(high) });
  for (const { date, value, used } of marks) {
    if (used) add(svg, "circle", { class: "dot", cx: x(date), cy: y(value), r: 3.5 });
    else add(svg, "path", { class: "cross", d: `M${x(date) - 4} ${y(value) - 4}l8 8m0 -8l-8 8` });
  }
}

/** Each of `people` and `outline` is [females, males] by age group. */
function drawPyramid(svg, ages, people, outline) {
  cleared(svg);
  const most = Math.max(...people.flat(), ...outline.flat(), 1), middle = (WIDTH + 30) / 2;
  const height = (HEIGHT - 42) / ages.length, top = (group) => HEIGHT - 24 - (group + 1) * height;
  const label = (group) => (group + 1 < ages.length ? `${ages[group]}–${ages[group + 1] - 1}` : `${ages[group]}+`);
  [["female", "Females", 1], ["male", "Males", -1]].forEach(([sex, title, side], at) => {
    const x = (count) => middle + (side * count * (WIDTH - middle - 14)) / most;
    for (const count of ticks(0, most, 4, 1)) {
      add(svg, "line", { class: "rule", x1: x(count), x2: x(count), y1: top(-1), y2: top(ages.length - 1) });
      if (count || at) add(svg, "text", { x: x(count), y: HEIGHT - 6, "text-anchor": "middle" }, short(count));
    }
    people[at].forEach((count, group) => {
      const box = { x: Math.min(x(count), middle), y: top(group), width: Math.abs(x(count) - middle), height: height - 1 };
      add(add(svg, "rect", { class: sex, ...box }), "title", {}, `${title} ${label(group)}: ${whole(count)}`);
    });
    const steps = outline[at].flatMap((count, group) => [`${x(count)},${top(group - 1)}`, `${x(count)},${top(group)}`]);
    add(svg, "polyline", { class: "outline", points: steps.join(" ") });
    add(svg, "text", { x: x(most), y: 12, "text-anchor": side > 0 ? "end" : "start" }, title);
  });
  ages.forEach((_, group) => {
    if (ages.length < 12 || (ages.length - group) % 2) add(svg, "text", { x: 0, y: top(group) + height / 2 + 4 }, label(group));
  });
}

