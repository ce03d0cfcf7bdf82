import { call, settings } from "./api.js";
import { byId, fromTemplate, on } from "./dom.js";

export async function loadNotes() {
  const { notes } = await call("GET", settings.notes);
  byId("notes").replaceChildren(...notes.map(noteItem));
}

function noteItem(note) {
  const item = fromTemplate("note");
  const form = item.querySelector("form");
  const url = `${settings.notes}/${note.id}`;
  const offerSave = () => (form.save.hidden = form.text.value === form.text.defaultValue);
  form.text.defaultValue = note.text;
  form.addEventListener("input", offerSave);
  on(form, "submit", async () => {
    form.text.defaultValue = (await call("PUT", url, { text: form.text.value })).text;
    offerSave();
  });
  on(form.delete, "click", async () => {
    await call("DELETE", url);
    item.remove();
  });
  return item;
}

const newNote = byId("new-note");
on(newNote, "submit", async () => {
  byId("notes").append(noteItem(await call("POST", settings.notes, { text: newNote.text.value })));
  newNote.reset();
});
