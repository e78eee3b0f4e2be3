// Files that are chosen, dropped or pasted.

let send;

// `files` are pairs of a name, which may have folders, and its content.
async function upload(files, purpose) {
  const batch = [...crypto.getRandomValues(new Uint8Array(8))].map((n) => n.toString(16).padStart(2, "0")).join("");
  for (const [name, body] of files) {
    const answer = await fetch(`upload/${batch}?name=${encodeURIComponent(name)}`, { method: "PUT", body }).catch(() => null);
    if (!answer?.ok) return send("upload_failed", name, answer ? await answer.json() : null);
  }
  if (files.length) send("open_files", batch, purpose);
}

async function* filesBelow(entry) {
  if (entry.isFile) {
    yield [entry.fullPath.slice(1), await new Promise((resolve, reject) => entry.file(resolve, reject))];
    return;
  }
  const reader = entry.createReader();
  for (let some; (some = await new Promise((resolve) => reader.readEntries(resolve))).length; ) {
    for (const each of some) if (!each.name.startsWith(".")) yield* filesBelow(each);
  }
}

const named = (list) => [...list].map((file) => [file.name, file]);
const isInData = () => document.querySelector("#view .active")?.dataset.value === "data";

async function drop(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  const hasFolder = entries.some((entry) => entry.isDirectory);
  const files = hasFolder ? [] : named(transfer.files);
  for (const entry of hasFolder ? entries : []) for await (const each of filesBelow(entry)) files.push(each);
  await upload(files, isInData() ? "data" : "model");
}

export function acceptFiles(sender) {
  send = sender;
  for (const input of document.querySelectorAll("input[type=file]")) {
    input.previousElementSibling.addEventListener("click", () => input.click());
    input.addEventListener("change", async () => {
      await upload(named(input.files), input.dataset.purpose);
      input.value = "";
    });
  }
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop") drop(event.dataTransfer);
    });
  }
  document.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    const isForField = event.target.matches("input, textarea") && event.target.id !== "paste";
    if (!isInData() || isForField || !text.trim()) return;
    event.preventDefault();
    upload([["pasted.txt", text]], "data");
  });
}
