import { auth, call } from "./api.js";
import { byId, fromTemplate, on, showProblem } from "./dom.js";

const DAY = 86400;
const { url } = byId("api-keys").dataset;
const form = byId("create-api-key");
let shownSession;
let shownKeyId;

async function loadKeys() {
  const { api_keys: keys } = await call("GET", url);
  byId("api-key-list").replaceChildren(...keys.map(keyItem));
}

function keyItem(key) {
  const day = (time) => new Date(time).toLocaleDateString([], { dateStyle: "medium" });
  const used = key.last_used_at ? `last used ${day(key.last_used_at)}` : "never used";
  const item = fromTemplate("api-key", {
    name: key.name,
    scopes: key.scopes.join(" "),
    dates: `Expires ${day(key.expires_at)} · ${used}`,
  });
  on(item.querySelector("button"), "click", async () => {
    await call("DELETE", `${url}/${key.id}`);
    if (key.id === shownKeyId) showSecret(null);
    item.remove();
  });
  return item;
}

function showSecret(key) {
  shownKeyId = key?.id;
  byId("api-key-secret").value = key?.secret ?? "";
  byId("new-api-key").hidden = !key;
}

function show(claims) {
  if (claims?.sid === shownSession) return;
  shownSession = claims?.sid;
  showSecret(null);
  byId("api-key-list").replaceChildren();
  if (claims) loadKeys().catch(showProblem);
}

on(form, "submit", async () => {
  const { label, scopes, days } = form.elements;
  const wanted = { name: label.value, scopes: scopes.value, lifetime: days.value * DAY };
  showSecret(await call("POST", url, wanted));
  byId("api-key-secret").select();
  form.reset();
  await loadKeys();
});
auth.onChange(show);
show(auth.claims);
