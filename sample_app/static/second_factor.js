import { auth, call } from "./api.js";
import { byId, fromTemplate, on, showProblem } from "./dom.js";
import { describeUserAgent } from "./user_agent.js";

const { factors } = auth;
const totpForm = byId("confirm-totp");
let shownSession;

async function load() {
  const session = shownSession;
  const { factors: listed, recovery_codes_left: left } = await factors.list();
  if (session !== shownSession) return;
  byId("factors").replaceChildren(...listed.map(factorItem));
  byId("factor-summary").textContent = listed.length ? `${left} recovery codes left` : "off";
  byId("renew-recovery-codes").hidden = !listed.length;
  if (!listed.length) showRecoveryCodes([]);
}

function factorItem({ id, method, name, last_used_at: usedAt }) {
  const isPasskey = method === "passkey";
  const day = usedAt && new Date(usedAt).toLocaleDateString([], { dateStyle: "medium" });
  const item = fromTemplate("factor", {
    name: name ?? "Authenticator app",
    badge: isPasskey ? "passkey" : "",
    used: day ? `Last used ${day}` : "Not used yet",
  });
  const [rename, remove] = item.querySelectorAll("button");
  rename.hidden = !isPasskey;
  on(rename, "click", async () => {
    const newName = prompt("Name of the passkey", name);
    if (newName) await factors.renamePasskey(id, newName).then(load);
  });
  on(remove, "click", async () => {
    await (isPasskey ? factors.removePasskey(id) : factors.removeTotp());
    await load();
  });
  return item;
}

function showEnrolment(enrolment) {
  totpForm.hidden = !enrolment;
  totpForm.reset();
  byId("totp-secret").textContent = enrolment?.secret ?? "";
  if (enrolment) byId("totp-qr").src = `data:image/svg+xml,${encodeURIComponent(enrolment.qr_svg)}`;
  else byId("totp-qr").removeAttribute("src");
}

function showRecoveryCodes(codes) {
  byId("recovery-codes").hidden = !codes.length;
  const items = codes.map((code) => fromTemplate("recovery-code", { code }));
  byId("recovery-code-list").replaceChildren(...items);
}

async function showResult({ recovery_codes: codes }) {
  if (codes) showRecoveryCodes(codes);
  await load();
}

function download(data) {
  const file = new Blob([JSON.stringify(data, null, 2)], { type: "application/json" });
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: "notes.json" }).click();
  URL.revokeObjectURL(href);
}

// WebAuthn needs a domain name, and `make run` serves an IP address.
function explainLocalhost() {
  if (location.hostname !== "127.0.0.1") return;
  for (const button of document.querySelectorAll("[data-needs-domain]")) button.disabled = true;
  for (const hint of document.querySelectorAll("[data-localhost-hint]")) {
    hint.querySelector("a").href = Object.assign(new URL(location), { hostname: "localhost" });
    hint.hidden = false;
  }
}

function show(claims) {
  if (claims?.sid !== shownSession) {
    shownSession = claims?.sid;
    showEnrolment(null);
    showRecoveryCodes([]);
    byId("factors").replaceChildren();
  }
  if (claims) load().catch(showProblem); // A step-up may have used a recovery code.
}

on(byId("enrol-totp"), "click", async () => {
  showEnrolment(await factors.addTotp());
  totpForm.code.focus();
});
on(totpForm, "submit", async () => {
  const result = await factors.confirmTotp(totpForm.code.value);
  showEnrolment(null);
  await showResult(result);
});
on(byId("enrol-passkey"), "click", () =>
  factors.addPasskey(describeUserAgent(navigator.userAgent)).then(showResult),
);
on(byId("renew-recovery-codes"), "click", () => factors.renewRecoveryCodes().then(showResult));
on(byId("export"), "click", () => call("GET", byId("export").dataset.url).then(download));
explainLocalhost();
auth.onChange(show);
show(auth.claims);
