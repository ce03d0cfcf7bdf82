import { auth, call, settings } from "./api.js";
import { byId, fromTemplate, on, showProblem } from "./dom.js";
import { describeUserAgent } from "./user_agent.js";

export async function loadDevices() {
  const { sessions } = await call("GET", settings.sessions);
  sessions.sort((a, b) => b.current - a.current);
  byId("devices").replaceChildren(...sessions.map(deviceItem));
}

function deviceItem(session) {
  const lastUsed = new Date(session.last_used_at);
  const when = lastUsed.toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const item = fromTemplate("device", {
    device: describeUserAgent(session.user_agent),
    badge: session.current ? "this device" : "",
    seen: [session.client_id, session.address, when].filter(Boolean).join(" · "),
  });
  item.title = session.user_agent ?? "";
  const end = () => call("DELETE", `${settings.sessions}/${session.id}`).then(loadDevices);
  on(item.querySelector("button"), "click", session.current ? auth.logout : end);
  return item;
}

// Someone who has just logged in elsewhere expects to find that device here.
addEventListener("focus", () => auth.claims && loadDevices().catch(showProblem));
