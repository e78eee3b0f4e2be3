// Sends what the user does to actions.py, and shows what panes.py sends back.
//
// data-action    a click calls this method of Actions, with data-arguments
// data-entry     a field whose text the workspace keeps under the element's id
// data-when      shown while this flag is set; data-dim, data-disabled and data-open likewise
// data-goto      leads to the field that has this data-flag

import { setCharts, forgetScales } from "./charts.js";
import { editor, editorIsReady, goToLine, markLines, setText } from "./editor.js";
import { acceptFiles } from "./files.js";
import { followSliders, setSliders } from "./sliders.js";

const byId = (id) => document.getElementById(id);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const send = (...event) => Shiny.setInputValue("event", event, { priority: "event" });
const TABS = ["view", "panel", "sheet", "summary"];
const NOTICE_MILLISECONDS = 4000;

const entries = {};
let flags = new Set();
let revision = 0;
let noticeTimer;

function showEntry(id) {
  const element = byId(id);
  const text = entries[id] ?? "";
  if (TABS.includes(id)) {
    const link = all(".nav-link", element).find((each) => each.dataset.value === text);
    if (link) bootstrap.Tab.getOrCreateInstance(link).show();
  } else if (element?.type === "checkbox") {
    element.checked = Boolean(text);
  } else if (element && "value" in element) {
    element.value = text;
    if (element.selectedIndex === -1) element.selectedIndex = 0;
  }
}

function enter(id, text) {
  if (entries[id] === text) return;
  entries[id] = text;
  send("enter", id, text);
}

function textOf(field) {
  if (field.classList.contains("names")) {
    // An empty entry means the default, so no names at all are a comma.
    return all(":checked", field).map((box) => box.value).join(",") || field.dataset.none;
  }
  return field.type === "checkbox" ? (field.checked ? "yes" : "") : field.value;
}

function setHtml(id, html) {
  const pane = byId(id);
  const focused = pane.contains(document.activeElement) ? document.activeElement : null;
  const place = all("input, select, button", pane).indexOf(focused);
  pane.innerHTML = html;
  if (focused) all("input, select, button", pane)[place]?.focus();
}

function showFlags() {
  const holds = (names) => names.split(" ").some((name) => flags.has(name));
  const focused = document.activeElement;
  for (const each of all("[data-when]")) each.hidden = !holds(each.dataset.when);
  for (const each of all("[data-dim]")) each.classList.toggle("dim", holds(each.dataset.dim));
  for (const each of all("[data-disabled]")) each.disabled = holds(each.dataset.disabled);
  for (const each of all("[data-open]")) {
    if (each.wasOpen !== holds(each.dataset.open)) each.open = each.wasOpen = holds(each.dataset.open);
  }
  // The keyboard goes from Fit to Cancel, and back.
  const starter = focused.closest(".starter");
  if (starter && (focused.disabled || !focused.checkVisibility())) {
    all("[data-action]", starter).find((each) => !each.disabled && each.checkVisibility())?.focus();
  }
  document.body.dataset.flags = [...flags].join(" ");
}

function showPage(page) {
  if (page.workspace) sessionStorage.setItem("workspace", page.workspace);
  if (page.editor) {
    revision = page.editor.revision;
    setText(page.editor.text);
  }
  if (page.faulty) markLines(page.faulty);
  if (page.model) forgetScales("curves");
  if (page.title) document.title = `${(byId("title").textContent = page.title)} - tkspec`;
  if (page.download) save(page.download);
  if (page.flags) flags = new Set(page.flags);
}

function save(address, name = "") {
  Object.assign(document.createElement("a"), { href: address, download: name }).click();
}

function show(state) {
  showPage(state.page);
  for (const [id, html] of Object.entries(state.html)) setHtml(id, html);
  for (const [id, options] of Object.entries(state.options)) {
    byId(id).replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  }
  Object.assign(entries, state.entries);
  for (const id of Object.keys({ ...state.options, ...state.entries })) showEntry(id);
  setSliders(state.sliders, "sliders" in state.html);
  for (const [job, share] of Object.entries(state.progress)) {
    if (share) byId(`${job}-progress`).value = share;
    else byId(`${job}-progress`).removeAttribute("value");
  }
  showFlags();
  for (const [name, charts] of Object.entries(state.charts)) setCharts(name, charts);
  if ("notice" in state.html) {
    clearTimeout(noticeTimer);
    if (state.html.notice) noticeTimer = setTimeout(() => send("forget_notice"), NOTICE_MILLISECONDS);
  }
}

function goToField(flag) {
  const fields = all("[data-flag]").filter((each) => each.dataset.flag === flag);
  const field = fields.find((each) => each.closest(".view").checkVisibility() && !each.closest("[hidden]"));
  // A fit's field is hidden until its method is chosen.
  if (!field && flag !== "--method" && fields.some((each) => each.closest(".form-fit"))) goToField("--method");
  for (let box = field?.closest("details"); box; box = box.parentElement.closest("details")) box.open = true;
  (field?.querySelector("input") ?? field)?.focus();
}

async function click(button) {
  const { action, goto, line, column, copy } = button.dataset;
  if (action) send(action, ...JSON.parse(button.dataset.arguments ?? "[]"));
  if (goto) goToField(goto);
  if (line) {
    entries.view = "model";
    showEntry("view");
    send("enter", "view", "model");
    goToLine(Number(line), Number(column));
  }
  if (copy) {
    await navigator.clipboard.writeText(copy);
    for (const each of all("[data-copy]")) each.textContent = each === button ? "Copied" : "Copy";
  }
  if (button.id === "rescue") save(URL.createObjectURL(new Blob([editor.value])), byId("title").textContent);
  if (button.id === "enlarge") {
    const isLarge = button.closest(".view").classList.toggle("enlarged");
    button.setAttribute("aria-pressed", isLarge);
  }
}

function listen() {
  document.addEventListener("click", ({ target }) => target.closest("button") && click(target.closest("button")));
  document.addEventListener("input", ({ target }) => {
    const field = target.closest("[data-entry]");
    if (field) enter(field.id, textOf(field));
    if (target.matches("select[data-column]")) send("match", target.dataset.column, target.value);
  });
  document.addEventListener("keydown", (event) => {
    const form = event.target.closest("[data-submits]");
    if (event.key === "Enter" && form && event.target.matches("input")) send(form.dataset.submits);
    if (event.key === "s" && (event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      send("save");
    }
  });
  for (const id of TABS) byId(id).addEventListener("shown.bs.tab", ({ target }) => enter(id, target.dataset.value));
  editor.prismEditor.on("update", (text) => editor.isBeingSet || send("type", text, revision));
  followSliders((name, text) => send("slide", name, text));
  acceptFiles(send);
}

$(document).on("shiny:disconnected", () => {
  // Whatever was typed from now on could not be kept.
  editor.prismEditor?.setOptions({ readOnly: true });
  byId("gone").hidden = false;
});
Shiny.addCustomMessageHandler("state", show);
await Promise.all([Shiny.initializedPromise, editorIsReady]);
listen();
send("join", sessionStorage.getItem("workspace") ?? "");
