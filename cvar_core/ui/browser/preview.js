// Quick sketches of the first screen's weights and losses, laid over plotly's charts, which take too
// long to redraw. They show the frontier's portfolio that is nearest the pointer, with no trip to the
// server; and a slider's answer, until plotly has it. All numbers and words are charts/preview.py's.

const REACH = 70;
const REST = 20;
const PATIENCE_MS = 10000;
const of = (key, inner = "") => document.querySelector(`.st-key-${key} ${inner}`);
const middle = (box) => [box.x + box.width / 2, box.y + box.height / 2];

function shape(parent, tag, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
}

function axis(svg, ticks, place, side) {
  for (const [value, text] of ticks) shape(svg, "text", { ...place(value), "text-anchor": side, class: "tick" }, text);
}

// Each draws one chart, inside the box of that chart's own axes.
function weights(svg, { bars, range, ticks }, box) {
  const x = (value) => box.left + ((value - range[0]) / (range[1] - range[0])) * box.width;
  const step = box.height / Math.max(bars.length, 5);
  bars.forEach(([name, value, text, fill], place) => {
    const y = box.top + step * (place + 0.5);
    const [from, to] = [x(Math.min(value, 0)), x(Math.max(value, 0))];
    shape(svg, "rect", { x: from, width: to - from, y: y - 0.4 * step, height: 0.8 * step, fill });
    shape(svg, "text", { x: box.left - 4, y: y + 4, "text-anchor": "end", class: "tick" }, name);
    shape(svg, "text", { x: to + 4, y: y + 4, class: "tick" }, text);
  });
  axis(svg, ticks, (value) => ({ x: x(value), y: box.top + box.height + 18 }), "middle");
}

function losses(svg, { range, start, width, heights, tail, colours, marks, worst, ticks, levels }, box) {
  const x = (value) => box.left + ((value - range[0]) / (range[1] - range[0])) * box.width;
  const floor = box.top + box.height;
  const path = (from, to) =>
    heights.slice(from, to).map((height, place) => {
      const left = x(start + (from + place) * width);
      return `M${left} ${floor}v${-height * box.height}h${0.94 * (x(width) - x(0))}V${floor}`;
    });
  const shade = { x: x(marks[0][0]), width: x(range[1]) - x(marks[0][0]), y: box.top, height: box.height };
  shape(svg, "rect", { ...shade, fill: colours[1], opacity: 0.1 });
  shape(svg, "path", { d: path(0, tail).join(""), fill: colours[0] });
  shape(svg, "path", { d: path(tail).join(""), fill: colours[1] });
  marks.forEach(([value, text, fill], place) => {
    shape(svg, "rect", { x: x(value) - 1, width: 2, y: box.top, height: box.height, fill });
    const label = { x: x(value) + (place ? 4 : -4), y: box.top - 6, "text-anchor": place ? "start" : "end" };
    shape(svg, "text", { ...label, style: `fill:${fill};font-weight:700;font-size:13px` }, text);
  });
  shape(svg, "rect", { x: x(worst[0]), width: 1.5, y: floor - 54, height: 54, fill: colours[1] });
  worst[1].forEach((text, line) => shape(svg, "text", { x: x(worst[0]), y: floor - 74 + 15 * line, "text-anchor": "end", class: "tick" }, text));
  axis(svg, ticks, (value) => ({ x: x(value), y: floor + 18 }), "middle");
  axis(svg, levels, (height) => ({ x: box.left - 6, y: floor - height * box.height + 4 }), "end");
}

// React owns the page's own elements. They are hidden by style, and a stand-in goes beside them.
function standIn(host, element) {
  element.classList.add("preview");
  host.classList.add("previewed");
  host.append(element);
  return element;
}

function clear() {
  document.querySelectorAll(".preview").forEach((element) => element.remove());
  document.querySelectorAll(".previewed").forEach((element) => element.classList.remove("previewed"));
}

function sketch(frame) {
  const charts = [["weights", weights], ["histogram", losses]].flatMap(([key, draw]) => {
    const axes = of(key, ".nsewdrag");
    if (!axes || !frame[key]) return [];
    const [outer, inner] = [of(key).getBoundingClientRect(), axes.getBoundingClientRect()];
    return [[key, draw, { left: inner.x - outer.x, top: inner.y - outer.y, width: inner.width, height: inner.height }]];
  });
  clear();
  for (const [key, draw, box] of charts)
    draw(standIn(of(key), document.createElementNS("http://www.w3.org/2000/svg", "svg")), frame[key], box);
}

function untilPlotlyHas(frame) {
  sketch(frame);
  const [own, began] = [of("histogram", "svg.preview"), performance.now()];
  const look = () => {
    if (!own?.isConnected) return of("histogram", "svg.preview") || clear();
    const isDrawn = of("histogram").dataset.stale !== "true" && of("histogram", ".infolayer")?.textContent.includes(frame.histogram.marks[1][1]);
    isDrawn || performance.now() > began + PATIENCE_MS ? clear() : setTimeout(look, 50);
  };
  look();
}

function show(frame, point) {
  const [frontier, centre] = [of("place").getBoundingClientRect(), middle(point.getBoundingClientRect())];
  sketch(frame);
  const say = (host, textContent) => host && standIn(host, Object.assign(document.createElement("span"), { textContent }));
  say(of("lead", "h3"), frame.sentence);
  document.querySelectorAll(".st-key-figures [data-testid=stMetric]").forEach((metric, place) => {
    const [value, below] = frame.figures[place] ?? ["–", ""];
    say(metric.querySelector("[data-testid=stMetricValue]"), value);
    say(metric.querySelector("[data-testid=stMetricDelta]"), below);
  });
  const ring = of("place").appendChild(Object.assign(document.createElement("i"), { className: "preview" }));
  ring.style.translate = `${centre[0] - frontier.x}px ${centre[1] - frontier.y}px`;
}

export default function ({ data: { answer, frames, curve }, setTriggerValue }) {
  if (!frames) return answer ? untilPlotlyHas(answer) : undefined;
  let shown = -1;
  const points = () => of("place")?.querySelectorAll(".scatterlayer .trace")[curve]?.querySelectorAll(".point") ?? [];
  const nearest = ({ target, clientX, clientY }) => {
    const chart = target.closest?.(".st-key-place");
    if (!chart || chart.dataset.stale === "true" || points().length !== frames.length) return -1;
    const gaps = [...points()].map((point) => middle(point.getBoundingClientRect())).map(([x, y]) => Math.hypot(x - clientX, y - clientY));
    return Math.min(...gaps) < REACH ? gaps.indexOf(Math.min(...gaps)) : -1;
  };
  const move = (event) => {
    // Adopting may shift the axes. Until the pointer moves on, the adopted portfolio is the one to see.
    const [x, y] = window.cvarClicked ?? [];
    if (Math.hypot(event.clientX - x, event.clientY - y) < REST) return;
    window.cvarClicked = null;
    const place = event.type === "pointerleave" ? -1 : nearest(event);
    if (place !== shown) (shown = place) < 0 ? clear() : show(frames[place], points()[place]);
  };
  const adopt = (event) => {
    const place = nearest(event);
    if (place < 0) return;
    window.cvarClicked = [event.clientX, event.clientY];
    setTriggerValue("adopted", frames[place].expected_return);
    // The same portfolio again changes nothing that would start this script afresh.
    setTimeout(() => listening.signal.aborted || !window.cvarClicked || ((shown = -1), clear()), 1500);
  };
  window.cvarPreview?.abort();
  const listening = (window.cvarPreview = new AbortController());
  addEventListener("pointermove", move, { signal: listening.signal });
  document.documentElement.addEventListener("pointerleave", move, { signal: listening.signal });
  addEventListener("click", adopt, { signal: listening.signal });
  clear();
  return () => (listening.abort(), clear());
}
