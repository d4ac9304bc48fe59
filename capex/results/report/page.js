"use strict";

const AXIS = { automargin: true, gridcolor: "#edf0f3", zerolinecolor: "#aab4bd", title: { standoff: 10 } };
const TEMPLATE = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3d4a57" },
    margin: { l: 10, r: 10, t: 24, b: 10 },
    xaxis: { ...AXIS, showgrid: false, zeroline: false },
    yaxis: { ...AXIS, ticklabelstandoff: 6 },
    legend: { traceorder: "normal", tracegroupgap: 0, itemsizing: "constant" },
    hoverlabel: { namelength: -1 },
    hovermode: "closest",
  },
};
const CONFIG = { responsive: true, displaylogo: false, doubleClick: "autosize", modeBarButtons: [["toImage", "autoScale2d"]] };

const PRINT_WIDTH = 920;

// A chart fills its view, unless it is given a width.
function draw(view, width) {
  const chart = view.querySelector(".chart");
  if (!chart) return;
  if (chart.data && !width) return Plotly.Plots.resize(chart);
  const { data, layout } = JSON.parse(view.querySelector("script").textContent);
  const height = layout.height ?? 380;
  chart.style.height = `${height}px`;
  const backdrop = JSON.parse(view.closest("section").querySelector(".backdrop")?.textContent ?? "[]");
  const size = { width, height: width && height, template: TEMPLATE };
  Plotly.newPlot(chart, [...backdrop, ...data], { ...layout, ...size }, width ? { staticPlot: true } : CONFIG);
}

function show(section, view) {
  for (const other of section.querySelectorAll(".view")) other.hidden = other !== view;
  for (const button of section.querySelectorAll(".choices button")) {
    button.setAttribute("aria-pressed", view.dataset[button.parentNode.dataset.key] === button.value);
  }
  draw(view);
}

// The view with this node or tab that keeps the other choice, if there is one.
function choose(section, key, value) {
  const other = key === "node" ? "tab" : "node";
  const kept = section.querySelector(".view:not([hidden])").dataset[other];
  const views = [...section.querySelectorAll(".view")].filter((view) => view.dataset[key] === value);
  show(section, views.find((view) => view.dataset[other] === kept) ?? views[0]);
}

for (const section of document.querySelectorAll("section")) {
  for (const button of section.querySelectorAll(".choices button")) {
    button.addEventListener("click", () => choose(section, button.parentNode.dataset.key, button.value));
  }
  show(section, section.querySelector(".view"));
}

// Paper has no buttons, so it gets every view and every folded table. The screen is put back afterwards.
const folded = [];
function setOpen(elements, open) {
  for (const element of elements) Object.assign(element, element.matches("details") ? { open } : { hidden: !open });
}
addEventListener("beforeprint", () => {
  folded.push(...document.querySelectorAll(".view[hidden], details:not([open])"));
  setOpen(folded, true);
  for (const view of document.querySelectorAll(".view")) draw(view, PRINT_WIDTH);
});
addEventListener("afterprint", () => {
  setOpen(folded.splice(0), false);
  for (const chart of document.querySelectorAll(".chart")) Plotly.purge(chart);
  for (const view of document.querySelectorAll(".view:not([hidden])")) draw(view);
});
