// The browser's side of Flask-RefreshAuth, for clients with delivery="cookie".
// The refresh token stays in its HttpOnly cookie, and the access token is kept in memory.

// A request that hangs would hold the lock and block every tab.
const TIMEOUT_MS = 30_000;
// The server fills this in. A bundled copy of the module needs the issuer option instead.
const ISSUER = null;
const RESPONSE_PARAMETERS = ["code", "state", "iss", "error", "error_description"];
const CANNOT_STEP_UP = [
  "invalid_grant",
  "unauthorized_client",
  "unmet_authentication_requirements",
];

export function createAuth({
  clientId,
  url = new URL(".", import.meta.url),
  apiOrigins,
  onSecondFactor,
} = {}) {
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
  let raising = null; // the step-up that requests are waiting for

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
    return bodyOf(response);
  }

  async function requestToken(fields) {
    const { access_token } = await post("token", fields);
    if (!access_token) throw refusal("server_error", "The response has no access token.");
    await tabs.share(access_token);
    return claimsOf(access_token);
  }

  async function refresh() {
    const attempt = () => requestToken({ grant_type: "refresh_token" });
    try {
      // If only the response was lost, the old cookie still works, but only in the grace window.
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
    return trusted.has(new URL(request.url).origin) ? authorizedFetch(request) : fetch(request);
  }

  async function authorizedFetch(request) {
    if (token === undefined) await restore();
    if (!token) return fetch(request);
    let sent = token;
    let response = await fetch(withToken(request.clone(), sent));
    // Another user may have logged in since, and this request is not theirs.
    const canRepeat = () => claimsOf(token)?.sub === claimsOf(sent).sub;
    if (response.status === 401 && !asksForStepUp(response)) {
      await renew(sent);
      if (!canRepeat()) return response;
      sent = token;
      response = await fetch(withToken(request.clone(), sent));
    }
    const isRaised = asksForStepUp(response) && canRepeat() && (await raiseOnce(sent));
    return isRaised && canRepeat() ? fetch(withToken(request, token)) : response;
  }

  const sendAnswer = (fields) => post("challenge", fields);
  const redeem = ({ authorization_code: code }) =>
    tabs.inTurn(() => requestToken({ grant_type: "authorization_code", code }));

  async function login(username, password, { scope } = {}) {
    const fields = { grant_type: "password", username, password, scope };
    try {
      return await tabs.inTurn(() => requestToken(fields));
    } catch (error) {
      if (!error.body?.auth_session) throw error;
      // The lock is free by now, so other tabs do not wait while the user looks for their phone.
      const challenge = createChallenge(error.body, sendAnswer, redeem);
      await onSecondFactor?.(challenge);
      if (!challenge.claims) throw Object.assign(error, { challenge });
      return challenge.claims;
    }
  }

  // The challenge endpoint asks its question in the form of a refusal.
  async function openChallenge(fields, finish) {
    const { body } = await post("challenge", fields).catch((error) => {
      if (error.error === "insufficient_authorization") return error;
      throw error;
    });
    return createChallenge(body, sendAnswer, finish);
  }

  async function loginWithPasskey({ scope } = {}) {
    return (await openChallenge({ response_type: "code", scope }, redeem)).withPasskey();
  }

  async function stepUp() {
    if (token === undefined) await restore();
    const open = async () => {
      if (!token) throw refusal("invalid_grant", "Log in first.");
      return openChallenge({ access_token: token }, async () => {
        await tabs.inTurn(refresh); // The session has been raised, and its next token says so.
        return claimsOf(token);
      });
    };
    const sent = token;
    return open().catch(async (error) => {
      if (error.error !== "invalid_token") throw error;
      await renew(sent);
      return open();
    });
  }

  // Asks the user once for all the requests that need a factor. Resolves to whether to retry.
  async function raiseOnce(stale) {
    if (!onSecondFactor) return false;
    if (claimsOf(token).auth_time !== claimsOf(stale).auth_time) return true;
    raising ??= raise().finally(() => (raising = null));
    return raising;
  }

  async function raise() {
    const challenge = await stepUp().catch((error) => {
      if (!CANNOT_STEP_UP.includes(error.error)) throw error;
    });
    if (challenge) await onSecondFactor(challenge);
    return Boolean(challenge?.claims);
  }

  async function callFactors(method, path, fields) {
    const init = { method, body: fields && encode(fields) };
    return bodyOf(await authorizedFetch(new Request(new URL(`factors${path}`, routes), init)));
  }

  return {
    get claims() {
      return claimsOf(token);
    },
    fetch: fetchWithToken,
    restore,
    login,
    loginWithPasskey,
    stepUp,
    factors: manageFactors(callFactors),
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

// A question for a second factor. After a wrong answer, it can be answered again.
function createChallenge(asked, send, finish) {
  async function answer(fields) {
    const result = await send({ auth_session: asked.auth_session, ...fields }).catch((error) => {
      if (error.body?.auth_session) asked = error.body; // It has a new challenge for a passkey.
      throw error;
    });
    return (challenge.claims = await finish(result));
  }

  const challenge = {
    methods: asked.methods,
    claims: null, // of the new access token, once an answer has been accepted
    withCode: (otp) => answer({ otp }),
    withRecoveryCode: (recovery_code) => answer({ recovery_code }),
    async withPasskey() {
      if (!asked.passkey_options) throw refusal("invalid_request", "The user has no passkey.");
      const publicKey = webAuthn().parseRequestOptionsFromJSON(asked.passkey_options);
      return answer({ passkey: JSON.stringify(await navigator.credentials.get({ publicKey })) });
    },
  };
  return challenge;
}

function manageFactors(call) {
  const passkeyPath = (id) => `/passkeys/${encodeURIComponent(id)}`;
  return {
    list: () => call("GET", ""),
    addTotp: () => call("POST", "/totp"),
    confirmTotp: (otp) => call("POST", "/totp/confirm", { otp }),
    removeTotp: () => call("DELETE", "/totp"),
    renewRecoveryCodes: () => call("POST", "/recovery-codes"),
    async addPasskey(name) {
      const { passkey_options } = await call("POST", "/passkeys");
      const publicKey = webAuthn().parseCreationOptionsFromJSON(passkey_options);
      const passkey = JSON.stringify(await navigator.credentials.create({ publicKey }));
      return call("POST", "/passkeys/confirm", { passkey, name });
    },
    renamePasskey: (id, name) => call("POST", passkeyPath(id), { name }),
    removePasskey: (id) => call("DELETE", passkeyPath(id)),
  };
}

function webAuthn() {
  if (globalThis.PublicKeyCredential?.parseRequestOptionsFromJSON) return PublicKeyCredential;
  throw new DOMException("This browser is too old for passkeys.", "NotSupportedError");
}

// RFC 9470 3. A refresh would not help with this refusal.
function asksForStepUp(response) {
  const header = response.headers.get("WWW-Authenticate") ?? "";
  return header.includes('error="insufficient_user_authentication"');
}

// Every request that changes the cookie runs under one lock, and sends its result to all tabs.
function joinTabs(name, onToken) {
  // A channel does not receive its own messages, so there are two.
  const [inbox, outbox] = [new BroadcastChannel(name), new BroadcastChannel(name)];
  const awaited = new Map();
  inbox.onmessage = ({ data }) => {
    if ("token" in data) onToken(data.token);
    awaited.get(data.id)?.();
    awaited.delete(data.id);
  };

  // A tab can get the lock before it gets a message that was sent earlier. Messages keep their
  // order, so a tab that has received its own message has also received all earlier ones.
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

// Returns the token request that completes a login, if the server has just redirected here.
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

async function bodyOf(response) {
  if (response.ok) return response.status === 204 ? null : response.json();
  const body = await response.json().catch(() => null); // A proxy may answer in HTML.
  const error = refusal(body?.error ?? "server_error", body?.error_description, response.status);
  throw Object.assign(error, { body });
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
