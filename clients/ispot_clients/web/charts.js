// Where a point stands, and the path that led to it.

import { html, svg } from "./dom.js";

const WIDTH = 520, HEIGHT = 320;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const label = (x, y, text, anchor, more = {}) => svg("text", { x, y, "text-anchor": anchor, ...more }, text);
const line = (kind, points) => svg("polyline", { class: kind, points: points.join(" ") });
const dot = (kind, [cx, cy], r) => svg("circle", { class: kind, cx, cy, r });

export function gauges(objectives, current, offer) {
  return objectives.map((objective) => {
    const at = (values) => `${100 * Math.min(1, Math.max(0, objective.goodness(values[objective.name])))}%`;
    return html("div", { class: "gauge" },
      html("div", {}, html("span", {}, objective.label), html("span", { class: "figure" }, objective.value(current[objective.name]))),
      svg("svg", { "aria-hidden": true },
        svg("rect", { class: "track", y: 5, width: "100%", height: 8, rx: 4 }),
        svg("rect", { class: "fill", y: 5, width: at(current), height: 8, rx: 4 }),
        offer && dot("offer", [at(offer), 9], 8),
        dot("now", [at(current), 9], 8)),
      html("div", { class: "muted small" },
        html("span", {}, `worst ${objective.number(objective.nadir)}`),
        html("span", {}, `best ${objective.number(objective.ideal)}`)));
  });
}

// `path` ends with the current point.
export function pathChart(objectives, front, path, offer) {
  const moving = objectives.filter((objective) => front.some((values) => objective.goodness(values[objective.name]) < 0.999));
  if (moving.length < 2) return null;
  const width = Math.max(WIDTH, 90 * moving.length);
  const marks = moving.length === 2 ? curve(moving, front, path, offer) : parallel(moving, front, path, offer, width);
  const key = (kind, text) => html("span", {}, svg("svg", { "aria-hidden": true }, line(kind, [[0, 5], [24, 5]])), text);
  const description = `The path so far on the Pareto front: ${path.length - 1} moves`;
  return [
    svg("svg", { class: "chart", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": description }, marks),
    html("p", { class: "legend muted small" },
      key("front", "Pareto front"), path.length > 1 && key("past", "Earlier"), key("now", "Now"), offer && key("offer", "On offer")),
  ];
}

function curve([across, up], front, path, offer) {
  const left = 84, right = WIDTH - 34, top = 14, bottom = HEIGHT - 54;
  // The part of each range that is of interest, and the whole path.
  const span = (o) => Math.max(o.span, ...[...path, offer ?? path[0]].map((values) => Math.abs(values[o.name] - o.ideal)));
  const least = (objective) => objective.ideal - (objective.sign > 0 ? span(objective) : 0);
  const share = (objective, value) => (value - least(objective)) / span(objective);
  const isInside = (values) => [across, up].every((o) => Math.abs(share(o, values[o.name]) - 0.5) <= 0.51);
  const place = (values) => [
    left + (right - left) * share(across, values[across.name]),
    bottom - (bottom - top) * share(up, values[up.name]),
  ];
  const heading = (objective) => shortened(objective.label, 26) + (objective.unit ? ` (${shortened(objective.unit, 10)})` : "");
  const ticks = [0, 0.5, 1].map((t) => {
    const x = left + (right - left) * t, y = bottom - (bottom - top) * t;
    return [
      line("grid", [[x, top], [x, bottom]]), line("grid", [[left, y], [right, y]]),
      label(x, bottom + 22, across.number(least(across) + t * span(across), 3), "middle"),
      label(left - 8, y + 4, up.number(least(up) + t * span(up), 3), "end"),
    ];
  });
  // A long gap between samples may be a break in the front, so no line crosses it.
  const samples = front.filter(isInside).map(place).sort((a, b) => a[0] - b[0]);
  const longest = Math.max(70, 3000 / samples.length);
  const links = samples.slice(1).map((point, i) =>
    Math.hypot(point[0] - samples[i][0], point[1] - samples[i][1]) < longest ? line("front", [samples[i], point]) : dot("front", point, 2));
  return [
    ticks, links, line("past", path.map(place)),
    path.slice(0, -1).map((values) => dot("past", place(values), 4)),
    offer && dot("offer", place(offer), 8), dot("now", place(path.at(-1)), 8),
    label((left + right) / 2, HEIGHT - 6, heading(across), "middle", { class: "name" }),
    label(-(top + bottom) / 2, 14, heading(up), "middle", { class: "name", transform: "rotate(-90)" }),
  ];
}

function parallel(objectives, front, path, offer, width) {
  const top = 66, bottom = HEIGHT - 28, gap = width / objectives.length;
  const x = (index) => gap * (index + 0.5);
  const place = (values) =>
    objectives.map((o, index) => [x(index), bottom - (bottom - top) * Math.max(-0.04, o.goodness(values[o.name]))]);
  const axes = objectives.map((objective, index) => {
    const most = Math.floor(gap / 9.5), cut = objective.label.length > most ? objective.label.lastIndexOf(" ", most) : -1;
    const lines = cut > 0 ? [objective.label.slice(0, cut), objective.label.slice(cut + 1)] : ["", objective.label];
    return [
      line("axis", [[x(index), top], [x(index), bottom]]),
      lines.map((text, row) => label(x(index), 16 + 18 * row, shortened(text, most), "middle", { class: "name" })),
      label(x(index), top - 10, `best ${objective.number(objective.ideal, 3)}`, "middle"),
      label(x(index), HEIGHT - 4, `worst ${objective.number(objective.nadir, 3)}`, "middle"),
    ];
  });
  const marked = (kind, values) => [line(kind, place(values)), place(values).map((point) => dot(kind, point, 6))];
  const stride = Math.ceil(front.length / 50);
  return [
    front.filter((_, index) => index % stride === 0).map((values) => line("front faint", place(values))), axes,
    path.slice(0, -1).map((values) => line("past", place(values))),
    offer && marked("offer", offer), marked("now", path.at(-1)),
  ];
}
