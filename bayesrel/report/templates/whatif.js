// Shows the answer that was tabulated for the controls' values. No model is computed here.
"use strict";
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255"];

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function table(t) {
  const row = (tag, cells) => make("tr", "", ...cells.map((text, k) => make(tag, t.numeric[k] ? "number" : "", text)));
  const whole = make("table", "", make("thead", "", row("th", t.head)), make("tbody", "", ...t.rows.map((r) => row("td", r))));
  const rest = t.more ? [make("p", "aside", `The first ${t.rows.length} of ${(t.more + t.rows.length).toLocaleString("en")} rows.`)] : [];
  return [make("div", "wide", whole), ...rest];
}

// The headline figure against one control, with the others as they are set.
function chart(figure, data, stateAt, places, along) {
  const control = data.controls[along];
  const xs = control.texts.map((_, k) => k);
  const states = xs.map((k) => stateAt(places.map((place, j) => (j === along ? k : place))));
  const rows = stateAt(places).points;
  const plot = Bokeh.Plotting.figure({ height: 300, sizing_mode: "stretch_width", tools: [], toolbar_location: null, outline_line_color: null });
  const key = [];
  rows.forEach(([label], r) => {
    const own = states.map((state) => state.points.find((point) => point[0] === label) ?? []);
    const [y, low, high] = [1, 2, 3].map((j) => own.map((point) => (point[j] ?? NaN) * (data.percent ? 100 : 1)));
    const color = COLOURS[r % COLOURS.length];
    plot.segment({ x0: xs, x1: xs, y0: low, y1: high, color, line_width: 9, alpha: 0.2 });
    if (control.places) plot.line({ x: xs, y, color, line_width: 2 });
    plot.scatter({ x: xs, y, color, fill_color: "white", size: 7 });
    plot.scatter({ x: [places[along]], y: [y[places[along]]], color, size: 13 });
    const mark = make("span", "", "\u25cf ");
    mark.style.color = color;
    if (label) key.push(make("span", "key", mark, label));
  });
  const text = (words) => new Bokeh.Models.PlainText({ text: words });
  plot.x_range = new Bokeh.Range1d({ start: -0.4, end: xs.length - 0.6 });
  plot.xaxis.ticker = new Bokeh.FixedTicker({ ticks: xs });
  plot.xaxis.major_label_overrides = new Map(xs.map((k) => [k, text(control.texts[k])]));
  plot.xaxis.major_label_orientation = control.texts.join("").length > 36 ? 0.6 : "horizontal";
  plot.xaxis.axis_label = text(control.label);
  plot.yaxis.axis_label = text(data.axis + (data.percent ? " (%)" : ""));
  plot.yaxis.formatter = new Bokeh.BasicTickFormatter({ power_limit_high: 9, power_limit_low: -5 });
  plot.axis.axis_label_text_font_style = "normal";
  plot.axis.minor_tick_line_color = plot.xgrid.grid_line_color = null;
  const caption = `${data.axis} at each value of the control \u201c${control.label}\u201d. The large dot is the present setting. `;
  figure.lastElementChild.replaceChildren(caption, rows.some((point) => point.length > 2) ? "Bars are the intervals. " : "", ...key);
  figure.dataset.points = JSON.stringify(rows);
  figure.shown = Promise.resolve(figure.shown).then((old) => {
    old?.remove();
    return Bokeh.Plotting.show(plot, figure.firstElementChild);
  });
}

for (const section of document.querySelectorAll("section.asks")) {
  const data = JSON.parse(section.querySelector("script").textContent);
  const selects = [...section.querySelectorAll("select")];
  const stateAt = (places) => data.states[places.reduce((at, k, j) => at * data.controls[j].texts.length + k, 0)];
  const update = (along) => {
    const places = selects.map((select) => select.selectedIndex);
    const state = stateAt(places);
    section.classList.toggle("changed", places.some((k, j) => k !== data.controls[j].asked));
    section.querySelector(".words").replaceChildren(
      make("div", "answer", ...state.sentences.map((text) => make("p", "", text))),
      ...state.cautions.map((text) => make("p", "caution", make("strong", "", "Caution."), " " + text)),
    );
    section.querySelector(".tables").replaceChildren(...state.tables.flatMap(table));
    chart(section.querySelector("figure.live"), data, stateAt, places, along);
  };
  selects.forEach((select, k) => select.addEventListener("change", () => update(k)));
  section.querySelector("button").addEventListener("click", () => {
    selects.forEach((select, k) => (select.selectedIndex = data.controls[k].asked));
    update(0);
  });
  section.classList.add("awake");
  update(0);
}
