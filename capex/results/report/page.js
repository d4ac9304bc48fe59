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

function draw(view) {
  const chart = view.querySelector(".chart");
  if (!chart) return;
  if (chart.data) return Plotly.Plots.resize(chart);
  const { data, layout } = JSON.parse(view.querySelector("script").textContent);
  chart.style.height = `${layout.height ?? 380}px`;
  const backdrop = JSON.parse(view.closest("section").querySelector(".backdrop")?.textContent ?? "[]");
  Plotly.newPlot(chart, [...backdrop, ...data], { ...layout, height: undefined, template: TEMPLATE }, CONFIG);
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
