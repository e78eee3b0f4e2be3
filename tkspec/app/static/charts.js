// Draws what charts.py describes, with plotly. A chart is drawn only once it comes into view.

// Okabe and Ito's colours, which can be told apart with any colour vision, and two darker ones.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#555555"];
const DASHES = ["solid", "dash", "dot"];
const marker = (symbol, size) => (color) => ({ mode: "markers", marker: { color, symbol, size } });
const STYLES = {
  line: (color, dash) => ({ mode: "lines", line: { color, dash, width: 2, simplify: false } }),
  marked: (color) => ({ mode: "lines+markers", line: { color, width: 1.5 }, marker: { size: 4 } }),
  rule: () => ({ mode: "lines", line: { color: "#555", dash: "dash", width: 1 } }),
  band: (color) => ({ mode: "lines", line: { width: 0, color: `${color}40` }, fillcolor: `${color}30` }),
  steps: (color) => ({ mode: "lines", line: { color, shape: "hv", width: 1 }, fill: "tozeroy" }),
  points: marker("circle", 7),
  dots: marker("circle", 3),
  crosses: marker("x-thin-open", 7),
  below: marker("triangle-down-open", 9),
  above: marker("triangle-up-open", 9),
};
const NOTE = { xref: "paper", yref: "paper", x: 1, y: 1, yanchor: "top", showarrow: false, font: { size: 10, color: "#566575" } };
const CONFIG = {
  displaylogo: false,
  showTips: false,
  // Named one by one, so that no button can ever send a chart elsewhere.
  modeBarButtons: [["resetScale2d", "toImage"]],
  toImageButtonOptions: { filename: "tkspec", scale: 2 },
};

const groups = {}; // by name: the scales in use, and those of them that the user has `chosen`
const box = (name, axis) => document.getElementById(`${name}-${axis}`);

// Plotly reads tags in a text, and %{...} in a template.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "%&#123;");

const hasPoints = (chart) => chart.traces.some(({ kind }) => kind === "points");

function tracesOf(chart) {
  const at = hasPoints(chart) ? " at %{x:.5~g}" : ""; // else the label is of all curves, and is headed by the time
  const named = new Set();
  // A name's entry in the legend is its last trace, which is drawn on top.
  const entries = new Set([...chart.traces].reverse().filter(({ name }) => !named.has(name) && named.add(name)));
  return chart.traces.flatMap((each) => {
    const style = STYLES[each.kind](COLOURS[each.colour % 8], DASHES[Math.floor(each.colour / 8) % 3]);
    const name = literal(each.name);
    const shared = { ...style, name, legendgroup: name, x: each.x, visible: each.hidden ? "legendonly" : true };
    const uid = `t${chart.traces.indexOf(each)}`;
    if (each.kind !== "band") {
      return { ...shared, uid, y: each.y, showlegend: entries.has(each) && !each.unlisted, hovertemplate: `%{y:.5~g}${at}` };
    }
    const hovertemplate = `%{customdata:.5~g} to %{y:.5~g}${at}`;
    return [
      { ...shared, uid: `${uid}low`, y: each.lower, showlegend: false, hoverinfo: "skip" },
      { ...shared, uid, y: each.y, customdata: each.lower, fill: "tonexty", showlegend: entries.has(each), hovertemplate },
    ];
  });
}

function extent(traces, isLog) {
  const values = traces.flatMap(({ y, lower = [] }) => y.concat(lower)).filter((each) => each !== null && (!isLog || each > 0));
  return [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), -Infinity)];
}

// Neither a curve that falls for ever, nor a band without bounds, may squeeze the data out of sight.
function rangeOf(chart, isLog) {
  const shown = chart.traces.filter((each) => !each.hidden);
  const minor = hasPoints(chart) ? ["band", ...(isLog ? ["line"] : [])] : [];
  const [lowest, highest] = extent(shown, isLog);
  const [low, high] = extent(shown.filter(({ kind }) => !minor.includes(kind)), isLog);
  if (!(high > low)) return undefined;
  if (isLog) {
    const floor = hasPoints(chart) ? low / 3 : Math.max(low, high / 10 ** (chart.decades ?? 6));
    return [Math.log10(floor) - 0.05, Math.log10(Math.min(highest, 10 * high)) + 0.15];
  }
  const reach = high - Math.min(low, 0);
  if (highest <= high + reach && lowest >= Math.min(low, 0) - reach / 5) return undefined;
  return [Math.max(lowest, Math.min(low, 0) - reach / 10), Math.min(highest, high + reach) + reach / 20];
}

function layoutOf(element, chart) {
  const chosen = groups[element.group] ?? {};
  const isLog = (axis) => Boolean((chart.fixed?.includes(axis) ? chart : chosen)[`log${axis.toUpperCase()}`]);
  const axis = (name) => ({
    title: { text: literal(chart[name]), standoff: 6, font: { size: 13 } },
    type: isLog(name) ? "log" : "linear",
    exponentformat: "power",
    minexponent: 4,
    hoverformat: ".5~g",
    gridcolor: "#edf0f3",
    linecolor: "#9aa7b4",
    showline: true,
    zeroline: name === "y" && Boolean(chart.zero),
    automargin: true,
  });
  const count = new Set(chart.traces.filter((each) => !each.unlisted).map(({ name }) => name)).size;
  const beside = { font: { size: 11 }, tracegroupgap: 0 };
  const above = { ...beside, orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" };
  const range = rangeOf(chart, isLog("y"));
  return {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 52, r: 10, t: chart.title ? 50 : 26, b: 38 },
    font: { family: getComputedStyle(element).fontFamily, size: 12, color: "#1b2430" },
    title: { text: literal(chart.title ?? ""), x: 0.01, y: 0.98, yanchor: "top", font: { size: 13, weight: 600 } },
    xaxis: { ...axis("x"), spikethickness: 1, spikecolor: "#9aa7b4" },
    yaxis: { ...axis("y"), range, autorange: !range, rangemode: "tozero" },
    annotations: chart.note ? [{ ...NOTE, text: literal(chart.note) }] : [],
    showlegend: count > 1 && chart.legend !== false,
    legend: count > 5 ? beside : above,
    hovermode: hasPoints(chart) ? "closest" : "x unified",
    hoverlabel: { namelength: 30 },
    // The user's zoom and choice of curves last while a slider moves.
    uirevision: JSON.stringify([chart.y, isLog("x"), isLog("y"), chart.traces.map(({ name }) => name).sort()]),
  };
}

async function draw(element) {
  if (!element.isDue || !element.isInView || !element.clientWidth) return;
  element.isDue = false;
  await Plotly.react(element, tracesOf(element.chart), layoutOf(element, element.chart), CONFIG);
  element.dispatchEvent(new Event("drawn", { bubbles: true }));
}

function redraw(element) {
  element.isDue = true;
  draw(element);
}

const sight = new IntersectionObserver((seen) => {
  for (const { target, isIntersecting } of seen) {
    target.isInView = isIntersecting;
    draw(target);
  }
});
const sizes = new ResizeObserver((seen) => {
  for (const { target } of seen) {
    const size = `${target.clientWidth} ${target.clientHeight}`;
    if (target.clientWidth && size !== target.size) redraw(Object.assign(target, { size }));
  }
});

// The arrow keys read the values off, as the pointer does.
function step(event) {
  const element = event.currentTarget;
  const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!move || !element.data) return;
  event.preventDefault();
  const shown = element.data.map((each, curveNumber) => ({ ...each, curveNumber })).filter((each) => each.visible === true && each.hovertemplate);
  const lead = shown.find((each) => each.mode === "markers") ?? shown[0];
  if (!lead) return;
  const stride = event.shiftKey || lead.mode !== "lines" ? 1 : Math.ceil(lead.x.length / 50);
  element.point = Math.min(lead.x.length - 1, Math.max(0, (element.point ?? 0) + move * stride));
  const along = shown.filter((each) => each.x.length === lead.x.length && each.mode === lead.mode);
  Plotly.Fx.hover(element, along.map(({ curveNumber }) => ({ curveNumber, pointNumber: element.point })));
}

function newChart(group) {
  const element = Object.assign(document.createElement("div"), { className: "chart", tabIndex: 0, group });
  element.setAttribute("role", "figure");
  element.addEventListener("keydown", step);
  element.addEventListener("blur", () => element.data && Plotly.Fx.unhover(element));
  sight.observe(element);
  sizes.observe(element);
  return element;
}

export function setCharts(name, charts) {
  const holder = document.getElementById(`charts-${name}`);
  for (const extra of [...holder.children].slice(charts.length)) {
    sight.unobserve(extra);
    sizes.unobserve(extra);
    Plotly.purge(extra);
    extra.remove();
  }
  if (!charts.length) return;
  // The first result settles the scales, so that they do not jump while a slider moves.
  if (name !== "curves" || groups[name]?.of !== charts[0].y) {
    const chosen = groups[name]?.chosen ?? {};
    groups[name] = { logX: Boolean(charts[0].logX), logY: Boolean(charts[0].logY), ...chosen, chosen, of: charts[0].y };
  }
  for (const axis of ["logX", "logY"]) if (box(name, axis)) box(name, axis).checked = groups[name][axis];
  charts.forEach((chart, index) => {
    const element = holder.children[index] ?? holder.appendChild(newChart(name));
    element.setAttribute("aria-label", `${chart.y} against ${chart.x}. The arrow keys show the values.`);
    redraw(Object.assign(element, { chart }));
  });
}

export function forgetScales(name) {
  delete groups[name];
}

document.addEventListener("change", ({ target }) => {
  const name = target.dataset.scale;
  if (!groups[name]) return;
  const axis = target.id.split("-").pop();
  groups[name][axis] = groups[name].chosen[axis] = target.checked;
  for (const element of document.getElementById(`charts-${name}`).children) redraw(element);
});
