// The first match counts. Most browsers also name the ones that they descend from.
const BROWSERS = [
  [/\bEdg(e|A|iOS)?\//, "Edge"],
  [/\bOPR\//, "Opera"],
  [/\bSamsungBrowser\//, "Samsung Internet"],
  [/\b(Firefox|FxiOS)\//, "Firefox"],
  [/(Chrome|Chromium|CriOS)\//, "Chrome"],
  [/\bSafari\//, "Safari"],
];
const SYSTEMS = [
  [/\biPhone\b/, "iPhone"],
  [/\biPad\b/, "iPad"],
  [/\bAndroid\b/, "Android"],
  [/\bWindows\b/, "Windows"],
  [/\bCrOS\b/, "ChromeOS"],
  [/\bMacintosh\b/, "macOS"],
  [/\bLinux\b/, "Linux"],
];

// Returns a name such as "Firefox on Windows", or the program's name, such as "curl".
export function describeUserAgent(agent) {
  if (!agent) return "Unknown device";
  const find = (names) => names.find(([pattern]) => pattern.test(agent))?.[1];
  const product = agent.replace(/^([\w .-]+)\/.*/, "$1");
  const program = find(BROWSERS) ?? (product === "Mozilla" ? "A browser" : product);
  return [program, find(SYSTEMS)].filter(Boolean).join(" on ");
}
