// Shiny's code editor, with the faulty lines marked.

export const editor = document.getElementById("editor");

const marks = document.head.appendChild(document.createElement("style"));
const area = () => editor.querySelector("textarea");

export const editorIsReady = new Promise((resolve) => {
  const watcher = new MutationObserver(() => area() && resolve(watcher.disconnect()));
  if (area()) resolve();
  else watcher.observe(editor, { childList: true, subtree: true });
}).then(() => {
  area().setAttribute("aria-label", "The model's text. Tab indents, and Escape leaves the editor.");
  area().addEventListener("keydown", ({ key }) => key === "Escape" && document.querySelector(".verdict").focus());
});

export function setText(text) {
  if (editor.value === text) return;
  editor.isBeingSet = true;
  editor.value = text;
  editor.isBeingSet = false;
}

export function markLines(lines) {
  marks.textContent = lines.map((line) => `.pce-line[data-line="${line}"] { background: var(--faulty); }`).join("\n");
}

export function goToLine(line, column) {
  const above = editor.value.split("\n").slice(0, line - 1);
  const place = above.reduce((sum, text) => sum + text.length + 1, Math.max(column - 1, 0));
  area().focus();
  area().setSelectionRange(place, place);
  editor.querySelector(`.pce-line[data-line="${line}"]`)?.scrollIntoView({ block: "center" });
}
