// Text from the server reaches the page through textContent and value, never as markup.

export const byId = (id) => document.getElementById(id);

export function fromTemplate(id, texts = {}) {
  const element = byId(id).content.firstElementChild.cloneNode(true);
  for (const [field, text] of Object.entries(texts)) {
    element.querySelector(`[data-field=${field}]`).textContent = text;
  }
  return element;
}

export function showProblem(error) {
  // An open dialog covers the page, so it has its own place for problems.
  const place = document.querySelector("dialog[open] [role=alert]") ?? byId("problem");
  place.textContent = error?.message ?? "";
  place.hidden = !error;
}

// Runs the action once at a time, and shows what goes wrong.
export function on(element, eventName, action) {
  element.addEventListener(eventName, async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    showProblem(null);
    await action().catch(showProblem);
    element.ariaBusy = null;
  });
}
