// A slider runs from -100 to 100, with the value of the model's text at 0.

const DECADES = 2; // to either side
const box = document.getElementById("sliders");
const values = {};

// The values at the left end, in the middle and at the right end, and whether the steps between are ratios.
function span({ dataset }) {
  const written = Number(dataset.written);
  const isLog = written > 0 && !(dataset.min && Number(dataset.min) < 0);
  const reach = 2 * Math.abs(written) || 1;
  const low = isLog ? written / 10 ** DECADES : written === 0 && !dataset.min ? 0 : written - reach;
  const high = isLog ? written * 10 ** DECADES : written + reach;
  return {
    low: dataset.min ? Math.min(written, Math.max(low, Number(dataset.min))) : low,
    high: dataset.max ? Math.max(written, Math.min(high, Number(dataset.max))) : high,
    written,
    isLog,
  };
}

function valueAt(slider, position) {
  const { low, high, written, isLog } = span(slider);
  const end = position < 0 ? low : high;
  const share = Math.abs(position) / 100;
  const value = isLog ? written * (end / written) ** share : written + (end - written) * share;
  return position ? Math.min(high, Math.max(low, Number(value.toPrecision(3)))) : written;
}

function positionOf(slider, value) {
  const { low, high, written, isLog } = span(slider);
  const [end, side] = value < written ? [low, -100] : [high, 100];
  const scale = isLog ? (each) => Math.log(Math.max(each, Number.MIN_VALUE)) : (each) => each;
  return value === written ? 0 : side * Math.min(1, Math.abs((scale(value) - scale(written)) / (scale(end) - scale(written))));
}

const isNumber = (text) => /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(text) && Number.isFinite(Number(text));

// `source` is the control that the user is at, which is left alone.
function show(slider, source) {
  const [field, range] = slider.querySelectorAll("input");
  const text = values[slider.dataset.name] ?? slider.dataset.written;
  if (field !== source) field.value = text;
  if (range !== source) range.value = positionOf(slider, Number(text));
  range.setAttribute("aria-valuetext", text);
  field.removeAttribute("aria-invalid");
  slider.classList.toggle("moved", Number(text) !== Number(slider.dataset.written));
}

function filter() {
  const wanted = document.getElementById("search").value.trim().toLowerCase();
  for (const slider of box.querySelectorAll(".slider")) {
    slider.hidden = !slider.querySelector("label").title.toLowerCase().includes(wanted);
  }
}

export function setSliders(changed, areNew) {
  const differs = (name) => name in changed && Number(changed[name]) !== Number(values[name]);
  const sliders = [...box.querySelectorAll(".slider")].filter((each) => areNew || differs(each.dataset.name));
  Object.assign(values, changed);
  for (const slider of sliders) show(slider);
  if (areNew && sliders.length <= 12) document.getElementById("search").value = "";
  if (areNew) filter();
}

export function followSliders(send) {
  document.getElementById("search").addEventListener("input", filter);
  box.addEventListener("input", ({ target }) => {
    const slider = target.closest(".slider");
    const text = target.type === "range" ? String(valueAt(slider, Number(target.value))) : target.value;
    if (!isNumber(text)) return target.setAttribute("aria-invalid", "true");
    values[slider.dataset.name] = text;
    show(slider, target);
    send(slider.dataset.name, text);
  });
  // A field must not go on showing what is not in use.
  box.addEventListener("focusout", ({ target }) => target.hasAttribute("aria-invalid") && show(target.closest(".slider")));
}
