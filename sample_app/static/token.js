import { byId, fromTemplate } from "./dom.js";

const TIMES = ["auth_time", "exp", "iat"];
let shown = null;
let receivedAt = 0;

export function showToken(claims) {
  if (claims?.jti !== shown?.jti) receivedAt = Date.now();
  shown = claims;
  const names = Object.keys(claims ?? {}).sort();
  const rows = names.map((name) => fromTemplate("claim", { name, value: describe(name) }));
  byId("claims").replaceChildren(...rows);
  countDown();
}

function describe(name) {
  const value = shown[name];
  if (TIMES.includes(name)) return `${value} (${new Date(value * 1000).toLocaleTimeString()})`;
  return typeof value === "string" ? value : JSON.stringify(value);
}

// From the token's arrival, since this computer's clock may differ from the server's.
function countDown() {
  if (!shown) return;
  const lifetime = shown.exp - shown.iat;
  const left = Math.max(0, lifetime - Math.floor((Date.now() - receivedAt) / 1000));
  const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  byId("countdown").textContent = left ? `expires in ${clock}` : "expired; refreshes on next use";
  Object.assign(byId("lifetime"), { max: lifetime, value: left });
}

setInterval(countDown, 500);
