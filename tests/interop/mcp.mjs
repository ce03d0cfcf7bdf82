// An agent that knows only the URL. It prints each request to the test as JSON, and reads the reply.

import assert from "node:assert/strict";
import { createInterface } from "node:readline";

const { SDK, MCP_URL, DOCUMENT_URL } = process.env;
const isVersion1 = SDK === "@modelcontextprotocol/sdk";
const modules = isVersion1
  ? ["index", "auth", "streamableHttp"].map((name) => `${SDK}/client/${name}.js`)
  : [SDK];
const { Client, StreamableHTTPClientTransport, UnauthorizedError, auth } = Object.assign(
  {},
  ...(await Promise.all(modules.map((name) => import(name)))),
);

const replies = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
async function askTest(action, argument = null) {
  console.log(JSON.stringify([action, argument]));
  return JSON.parse((await replies.next()).value);
}

const stored = {};
const provider = {
  redirectUrl: "http://127.0.0.1/callback",
  clientMetadataUrl: DOCUMENT_URL || undefined,
  clientMetadata: {
    client_name: "TypeScript agent",
    redirect_uris: ["http://127.0.0.1/callback"],
    grant_types: ["authorization_code", "refresh_token"],
    response_types: ["code"],
    token_endpoint_auth_method: "none",
  },
  clientInformation: () => stored.client,
  saveClientInformation: (client) => void (stored.client = client),
  tokens: () => stored.tokens,
  saveTokens: (tokens) => void (stored.tokens = tokens),
  codeVerifier: () => stored.verifier,
  saveCodeVerifier: (verifier) => void (stored.verifier = verifier),
  discoveryState: () => stored.discovery,
  saveDiscoveryState: (state) => void (stored.discovery = state),
  redirectToAuthorization: async (url) => void (stored.callback = await askTest("approve", url)),
};

const newTransport = () =>
  new StreamableHTTPClientTransport(new URL(MCP_URL), { authProvider: provider });
const newClient = () => new Client({ name: "test", version: "1" });

function finishAuthorization(transport) {
  const parameters = new URL(stored.callback).searchParams;
  return transport.finishAuth(isVersion1 ? parameters.get("code") : parameters);
}

const first = newTransport();
await assert.rejects(newClient().connect(first), UnauthorizedError);
await finishAuthorization(first);
const [client, transport] = [newClient(), newTransport()];
await client.connect(transport);

const call = async (name, args = {}) =>
  JSON.parse((await client.callTool({ name, arguments: args })).content[0].text);
const listTexts = async () => (await call("list_notes")).map((note) => note.text);
const addNote = () => call("add_note", { text: "From an agent." });
const before = ["The first note of alice."];

assert.deepEqual(await listTexts(), before);
await askTest("expire");
assert.deepEqual(await listTexts(), before);
await askTest("expire_for_parallel_calls", 4);
assert.deepEqual(await Promise.all([1, 2, 3, 4].map(listTexts)), Array(4).fill(before));
await askTest("expire");
assert.deepEqual(await listTexts(), before);

if (isVersion1) {
  // It answers a 403 with a refresh, which cannot add a scope, so its program must start the login.
  await assert.rejects(addNote(), /after trying upscoping/);
  delete stored.tokens;
  await auth(provider, { serverUrl: MCP_URL, scope: "notes:read notes:write" });
} else {
  await assert.rejects(addNote(), UnauthorizedError);
}
await finishAuthorization(transport);
await addNote();
await askTest("finish", await listTexts());
await client.close();
process.exit(0);
