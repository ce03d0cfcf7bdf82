import { auth, call } from "./api.js";
import { byId, fromTemplate, on, showProblem } from "./dom.js";

const list = byId("connected-apps");
let shownSession;

function item(app) {
  const texts = { name: app.name, hosts: app.hosts.join(", "), scopes: app.scopes.join(" ") };
  const element = fromTemplate("connected-app", texts);
  on(element.querySelector("button"), "click", async () => {
    await call("DELETE", `${list.dataset.url}/${app.id}`);
    await load();
  });
  return element;
}

async function load() {
  const { apps } = await call("GET", list.dataset.url);
  list.replaceChildren(...apps.map(item));
  byId("no-connected-apps").hidden = apps.length > 0;
}

function show(claims) {
  if (claims?.sid === shownSession) return;
  shownSession = claims?.sid;
  list.replaceChildren();
  if (claims) load().catch(showProblem);
}

auth.onChange(show);
show(auth.claims);
