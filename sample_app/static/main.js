import { auth } from "./api.js";
import { loadDevices } from "./devices.js";
import { byId, on, showProblem } from "./dom.js";
import { loadNotes } from "./notes.js";
import { resetReplay } from "./replay.js";
import { showToken } from "./token.js";

const loginForm = byId("login");
let shownSession;

function show(claims) {
  loginForm.hidden = Boolean(claims);
  byId("workspace").hidden = byId("account").hidden = !claims;
  byId("username").textContent = claims?.preferred_username ?? "";
  showToken(claims);
  if (claims?.sid === shownSession) return; // only a refresh: keep what is being typed
  shownSession = claims?.sid;
  for (const form of document.forms) form.reset();
  for (const list of ["notes", "devices"]) byId(list).replaceChildren();
  resetReplay(claims);
  if (claims) Promise.all([loadNotes(), loadDevices()]).catch(showProblem);
}

on(loginForm, "submit", () => auth.login(loginForm.username.value, loginForm.password.value));
on(byId("passkey-login"), "click", () => auth.loginWithPasskey());
on(byId("logout"), "click", auth.logout);
auth.onChange(show);
await auth.restore().catch(showProblem);
show(auth.claims);
