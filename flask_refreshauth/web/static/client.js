// The browser's side of Flask-RefreshAuth, for clients with delivery="cookie".
// The refresh token stays in its HttpOnly cookie, and the access token in memory.

// A request that hangs would hold the lock, and with it every tab.
const TIMEOUT_MS = 30_000;
// The server fills this in. A bundled copy of the module needs the issuer option instead.
const ISSUER = null;
const RESPONSE_PARAMETERS = ["code", "state", "iss", "error", "error_description"];

export function createAuth({ clientId, url = new URL(".", import.meta.url), apiOrigins } = {}) {
  if (!clientId) throw new TypeError("createAuth needs a clientId.");
  if (!navigator.locks) throw new TypeError("createAuth needs a page on https or on localhost.");
  const routes = new URL(String(url).replace(/\/?$/, "/"), location.href);
  const isServedByIssuer = ISSUER && routes.href === new URL(".", import.meta.url).href;
  const trusted = new Set((apiOrigins ?? [routes]).map((each) => new URL(each).origin));
  const name = `refreshauth ${routes} ${clientId}`;
  const changes = new EventTarget();
  const tabs = joinTabs(name, adopt);
  let token; // undefined until the server has been asked; null when logged out
  let renewal = null;

  function adopt(next) {
    if (next === token) return;
    token = next;
    renewal = null;
    changes.dispatchEvent(new Event("change"));
  }

  async function post(route, fields) {
    const response = await fetch(new URL(route, routes), {
      method: "POST",
      body: encode({ client_id: clientId, ...fields }),
      credentials: "include",
      keepalive: true, // the new cookie must arrive even if the page is closing
      referrerPolicy: "strict-origin", // under no-referrer, some browsers send "Origin: null"
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    if (response.ok) return response.json();
    const body = await response.json().catch(() => null); // a proxy may answer in HTML
    throw refusal(body?.error ?? "server_error", body?.error_description, response.status);
  }

  async function requestToken(fields) {
    const { access_token } = await post("token", fields);
    if (!access_token) throw refusal("server_error", "The answer holds no access token.");
    await tabs.share(access_token);
    return claimsOf(access_token);
  }

  async function refresh() {
    const attempt = () => requestToken({ grant_type: "refresh_token" });
    try {
      // If only the answer was lost, the old cookie is good for the grace window and no longer.
      await attempt().catch((error) => (error.status < 500 ? Promise.reject(error) : attempt()));
    } catch (error) {
      if (error.error !== "invalid_grant") throw error;
      await tabs.share(null);
    }
  }

  // Refreshes, unless some tab has replaced the stale token in the meantime.
  async function renew(stale) {
    if (token !== stale) return;
    renewal ??= tabs.inTurn(() => token === stale && refresh()).finally(() => (renewal = null));
    await renewal;
  }

  async function restore() {
    const redemption = takeAuthorizationResponse(name);
    if (redemption) await tabs.inTurn(() => requestToken(redemption));
    else if (!token) await renew(token);
    return claimsOf(token);
  }

  async function fetchWithToken(input, init) {
    const request = new Request(input, init);
    if (!trusted.has(new URL(request.url).origin)) return fetch(request);
    if (token === undefined) await restore();
    const sent = token;
    if (!sent) return fetch(request);
    const response = await fetch(withToken(request.clone(), sent));
    if (response.status !== 401) return response;
    await renew(sent);
    // Another user may have logged in since, and this request is not theirs.
    const isSameUser = claimsOf(token)?.sub === claimsOf(sent).sub;
    return isSameUser ? fetch(withToken(request, token)) : response;
  }

  return {
    get claims() {
      return claimsOf(token);
    },
    fetch: fetchWithToken,
    restore,
    login: (username, password, { scope } = {}) =>
      tabs.inTurn(() => requestToken({ grant_type: "password", username, password, scope })),
    async loginWithRedirect({
      scope,
      redirectUri = location.origin + location.pathname,
      issuer = isServedByIssuer ? ISSUER : routes.origin,
    } = {}) {
      const request = await makeAuthorizationRequest(name, redirectUri, issuer);
      const query = encode({ client_id: clientId, scope, ...request });
      location.assign(new URL(`authorize?${query}`, routes));
    },
    logout: () =>
      tabs.inTurn(async () => {
        await post("revoke", { token }); // the token names the session if the cookie is gone
        await tabs.share(null);
      }),
    onChange(listener) {
      const notify = () => listener(claimsOf(token));
      changes.addEventListener("change", notify);
      return () => changes.removeEventListener("change", notify);
    },
  };
}

// Whatever changes the cookie takes its turn under one lock, and tells every tab the outcome.
function joinTabs(name, onToken) {
  // A channel does not hear its own messages, so there are two.
  const [inbox, outbox] = [new BroadcastChannel(name), new BroadcastChannel(name)];
  const awaited = new Map();
  inbox.onmessage = ({ data }) => {
    if ("token" in data) onToken(data.token);
    awaited.get(data.id)?.();
    awaited.delete(data.id);
  };

  // A lock can overtake a message. Messages keep their order, though, so a tab that has heard
  // its own has heard all that were sent before it.
  const echo = (message) =>
    new Promise((resolve) => {
      const id = crypto.randomUUID();
      awaited.set(id, resolve);
      outbox.postMessage({ ...message, id });
    });

  return {
    share: (token) => echo({ token }),
    inTurn: (work) => navigator.locks.request(name, () => echo({}).then(work)),
  };
}

async function makeAuthorizationRequest(name, redirectUri, issuer) {
  const [state, verifier] = [randomText(), randomText()];
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(verifier));
  sessionStorage.setItem(name, JSON.stringify({ state, verifier, redirectUri, issuer }));
  return {
    response_type: "code",
    redirect_uri: redirectUri,
    state,
    code_challenge: base64url(new Uint8Array(digest)),
    code_challenge_method: "S256",
  };
}

// The token request that completes a login by redirect, if this page is the way back from one.
function takeAuthorizationResponse(name) {
  const here = new URL(location.href);
  const answer = Object.fromEntries(here.searchParams);
  const asked = (answer.code || answer.error) && JSON.parse(sessionStorage.getItem(name));
  if (!asked) return null;
  sessionStorage.removeItem(name);
  for (const parameter of RESPONSE_PARAMETERS) here.searchParams.delete(parameter);
  history.replaceState(history.state, "", here);
  if (answer.state !== asked.state) {
    throw refusal("invalid_response", "The state is not the one this tab sent.");
  }
  if (answer.iss !== asked.issuer) { // RFC 9207 2.4
    throw refusal("invalid_response", `The iss is not the expected issuer, ${asked.issuer}.`);
  }
  if (answer.error) throw refusal(answer.error, answer.error_description);
  return {
    grant_type: "authorization_code",
    code: answer.code,
    code_verifier: asked.verifier,
    redirect_uri: asked.redirectUri,
  };
}

function withToken(request, token) {
  request.headers.set("Authorization", `Bearer ${token}`);
  return request;
}

function claimsOf(token) {
  if (!token) return null;
  const binary = atob(token.split(".")[1].replaceAll("-", "+").replaceAll("_", "/"));
  return JSON.parse(new TextDecoder().decode(Uint8Array.from(binary, (c) => c.charCodeAt(0))));
}

function encode(fields) {
  const given = Object.entries(fields).filter(([, value]) => value != null);
  return new URLSearchParams(given.map(([field, value]) => [field, [value].flat().join(" ")]));
}

function refusal(error, description, status) {
  return Object.assign(new Error(description ?? error), { name: "OAuthError", error, status });
}

function randomText() {
  return base64url(crypto.getRandomValues(new Uint8Array(32)));
}

function base64url(bytes) {
  const base64 = btoa(String.fromCharCode(...bytes));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
